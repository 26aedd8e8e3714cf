# dnsmasq in place of Kea:
#   docker compose -f docker-compose.yml -f docker-compose.dnsmasq.yml up
services:
  dhcp1: &dhcp # dnsmasq wants these for DHCP, and gets them only by starting as root.
    user: root
    cap_add: [NET_ADMIN, NET_RAW, NET_BIND_SERVICE, SETUID, SETGID, CHOWN, DAC_OVERRIDE, KILL]
    command: [dnsmasq, --keep-in-foreground, --conf-file=/etc/demo/dnsmasq.conf]
  dhcp2: *dhcp

  tandem1: &tandem
    volumes: [./deploy/compose/tandem-dnsmasq.jsonc:/etc/tandem/tandem.json:ro]
  tandem2: *tandem
