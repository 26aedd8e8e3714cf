# server1 serves every client while server2 stands by:
#   docker compose -f docker-compose.yml -f docker-compose.hot-standby.yml up
services:
  tandem1: &tandem
    volumes: [./deploy/compose/tandem-hot-standby.jsonc:/etc/tandem/tandem.json:ro]
  tandem2: *tandem
