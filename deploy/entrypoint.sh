#!/bin/sh
# The image's `tandem` command. Docker gives capabilities only to root, so it starts as root and at once becomes
# the user tandem, keeping the two capabilities that DHCP needs. With --user it runs as that user, with none.
set -eu
set -- node /opt/tandem/dist/src/cli/main.js "$@"
[ "$(id -u)" -eq 0 ] || exec "$@"

capabilities=-all,+net_bind_service,+net_raw
exec setpriv --reuid tandem --regid tandem --clear-groups --no-new-privs \
  --inh-caps "$capabilities" --ambient-caps "$capabilities" "$@"
