# Two Keas, each with its Tandem sidecar, and clients that keep asking. docs/deploying.md walks through it.
# The dashboards are http://localhost:8081/ and http://localhost:8082/ (user admin, password tandem-demo).
name: tandem

x-tools: &tools
  image: tandem-demo-tools
  pull_policy: never
  init: true
  cap_drop: [ALL]

# A "machine" only holds an address, so that its DHCP server and its sidecar can each be stopped alone.
x-machine: &machine
  <<: *tools
  command: [sleep, infinity]
  cap_add: [NET_ADMIN]

x-dhcp: &dhcp
  <<: *tools
  # Tandem's user, because only its owner may use Kea's control socket.
  user: "6767:6767"
  command: [kea-dhcp4, -c, /etc/demo/kea-dhcp4.jsonc, -p, "6767", -P, "6768"]
  environment:
    KEA_PIDFILE_DIR: /tmp
    KEA_LOCKFILE_DIR: /tmp
  tmpfs: [/tmp]

x-tandem: &tandem
  image: tandem
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  cap_add: [NET_BIND_SERVICE, NET_RAW, SETUID, SETGID]
  # The image has no curl, and starting Node each time would cost more than the sidecar itself.
  healthcheck:
    test:
      - CMD
      - bash
      - -c
      - exec 3<>/dev/tcp/127.0.0.1/8000 && printf 'GET /readyz HTTP/1.0\r\n\r\n' >&3 && grep -q '200 OK' <&3
    interval: 2s
    start_period: 60s

services:
  machine1:
    <<: *machine
    networks: { lan: { ipv4_address: 192.0.2.11 } }
    ports: ["127.0.0.1:${TANDEM_PORT1-8081}:8000"]

  dhcp1:
    <<: *dhcp
    network_mode: service:machine1
    volumes: [./deploy/compose:/etc/demo:ro, dhcp1:/var/lib/dhcp-server]

  tandem1:
    <<: *tandem
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args: { BASE_IMAGE: "${TANDEM_BASE_IMAGE:-node:20-bookworm-slim}" }
    network_mode: service:machine1
    depends_on: [dhcp1]
    volumes:
      - ./deploy/compose/tandem.jsonc:/etc/tandem/tandem.json:ro
      - ./deploy/compose:/etc/demo:ro
      - dhcp1:/var/lib/dhcp-server:ro
      - tandem1:/var/lib/tandem

  machine2:
    <<: *machine
    networks: { lan: { ipv4_address: 192.0.2.12 } }
    ports: ["127.0.0.1:${TANDEM_PORT2-8082}:8000"]

  dhcp2:
    <<: *dhcp
    network_mode: service:machine2
    volumes: [./deploy/compose:/etc/demo:ro, dhcp2:/var/lib/dhcp-server]

  tandem2:
    <<: *tandem
    network_mode: service:machine2
    depends_on: [dhcp2]
    volumes:
      - ./deploy/compose/tandem.jsonc:/etc/tandem/tandem.json:ro
      - ./deploy/compose:/etc/demo:ro
      - dhcp2:/var/lib/dhcp-server:ro
      - tandem2:/var/lib/tandem

  clients:
    <<: *tools
    build:
      context: .
      dockerfile: deploy/Dockerfile
      target: demo-tools
      args: { BASE_IMAGE: "${TANDEM_BASE_IMAGE:-node:20-bookworm-slim}" }
    command: [ask, --forever, laptop, phone, printer, camera, doorbell, thermostat]
    cap_add: [NET_ADMIN, NET_RAW]
    networks: { lan: { ipv4_address: 192.0.2.20 } }
    volumes: [./deploy/compose/ask:/usr/local/bin/ask:ro]

networks:
  # A bridge of its own: no DHCP packet reaches the network that this computer is on.
  lan:
    ipam:
      config: [{ subnet: 192.0.2.0/24 }]

volumes:
  dhcp1:
  dhcp2:
  tandem1:
  tandem2:
