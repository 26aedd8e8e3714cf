#!/bin/sh
# Runs a command against a Docker engine of its own, on a machine that can pull no image.
# Usage, as root: test/containers/offline/with-engine.sh npm run test:containers
# The engine and the command share new network, mount and process namespaces. So the command reaches the published
# ports on 127.0.0.1, sees no other engine, and leaves nothing running. Images stay in the cache for the next run.
set -eu

cache=${TANDEM_ENGINE_CACHE:-/var/cache/tandem-lab/containers}

fail() {
  echo "with-engine: $1" >&2
  exit 1
}

[ $# -gt 0 ] || fail 'name a command to run, such as "npm run test:containers".'
[ "$(id -u)" -eq 0 ] || fail 'it makes namespaces: run it as root.'

if [ "$1" != --inside ]; then
  mkdir -p "$cache"
  exec 9>"$cache/lock"
  flock 9
  "$(dirname "$0")/prepare.sh"
  exec unshare --net --pid --mount-proc --kill-child "$0" --inside "$@"
fi
shift

mount -t tmpfs tmpfs /run
ip link set lo up
mkdir -p /run/engine/client/cli-plugins
ln -s "$cache/engine/usr/libexec/docker/cli-plugins/docker-compose" /run/engine/client/cli-plugins/
echo '{ "deprecated-key-path": "/run/engine/key.json" }' >/run/engine/daemon.json

unset DOCKER_CONTEXT DOCKER_TLS_VERIFY DOCKER_CERT_PATH
export PATH="$cache/engine/usr/sbin:$cache/engine/usr/bin:$PATH"
export DOCKER_HOST=unix:///run/engine/docker.sock DOCKER_CONFIG=/run/engine/client DOCKER_BUILDKIT=0
# Ryuk, which cleans up after testcontainers, is an image that would have to be pulled.
export TESTCONTAINERS_RYUK_DISABLED=true TESTCONTAINERS_HOST_OVERRIDE=127.0.0.1
TANDEM_BASE_IMAGE=tandem-offline-base:$(readlink "$cache/npm")
export TANDEM_BASE_IMAGE

dockerd --host "$DOCKER_HOST" --config-file /run/engine/daemon.json --data-root "$cache/data" \
  --exec-root /run/engine/exec --pidfile /run/engine/pid --cgroup-parent tandem-lab --group root \
  --iptables=false --shutdown-timeout 2 >"$cache/dockerd.log" 2>&1 &
engine=$!

stop_engine() {
  docker ps --all --quiet | xargs --no-run-if-empty docker rm --force --volumes >/dev/null || true
  docker network prune --force >/dev/null || true
  docker volume prune --force >/dev/null || true
  docker image prune --force --filter until=24h >/dev/null || true
  kill "$engine"
  wait "$engine" || true
  rmdir /sys/fs/cgroup/tandem-lab /sys/fs/cgroup/*/tandem-lab 2>/dev/null || true
}

tries=600
until docker version >/dev/null 2>&1; do
  tries=$((tries - 1))
  if [ "$tries" -eq 0 ] || ! kill -0 "$engine" 2>/dev/null; then fail "the engine did not start: see $cache/dockerd.log."; fi
  sleep 0.2
done
trap stop_engine EXIT
trap 'exit 1' HUP INT TERM

if [ -z "$(docker images --quiet "$TANDEM_BASE_IMAGE")" ]; then
  tar --create --directory "$cache/base" . --directory "$cache/npm" root/.npm root/.npmrc |
    docker import --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' - "$TANDEM_BASE_IMAGE" >/dev/null
fi
"$@"
