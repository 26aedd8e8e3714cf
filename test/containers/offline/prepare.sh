#!/bin/sh
# For a Debian 12 machine that can reach apt and npm but no image registry. Fetches a Docker engine and Compose,
# and makes a root folder that stands in for node:20-bookworm-slim. Nothing is installed on the machine itself.
# Usage, as root: test/containers/offline/prepare.sh
# TANDEM_ENGINE_CACHE moves the folder; TANDEM_DEBIAN_MIRROR overrides the mirror of this machine's apt settings.
set -eu
cd "$(dirname "$0")/../../.."

cache=${TANDEM_ENGINE_CACHE:-/var/cache/tandem-lab/containers}
# The image build has no network, so what deploy/Dockerfile installs has to be there already.
packages=kea-dhcp4-server,kea-ctrl-agent,dnsmasq-base,udhcpc,iproute2,libstdc++6

fail() {
  echo "prepare: $1" >&2
  exit 1
}

command -v debootstrap >/dev/null || fail 'debootstrap is missing: run "apt-get install debootstrap".'
# shellcheck disable=SC2016 # The placeholder is apt's.
mirror=${TANDEM_DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
[ -n "$mirror" ] || fail 'apt knows no Debian mirror: run "apt-get update", or set TANDEM_DEBIAN_MIRROR.'

# Makes $cache/NAME with a function. The folder gets its name last, so that an interrupted run never looks finished.
once() {
  [ ! -d "$cache/$1" ] || return 0
  rm -rf --one-file-system "$cache/$1.partial"
  mkdir -p "$cache/$1.partial"
  "$2" "$cache/$1.partial"
  mv "$cache/$1.partial" "$cache/$1"
}

make_engine() (
  mkdir -p "$1/apt/lists/partial"
  cd "$1/apt"
  apt-get -qq -o APT::Sandbox::User=root download docker.io containerd runc tini
  # Debian 12 has only Compose 1, which testcontainers no longer drives.
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >sources.list
  for action in update 'download docker-compose'; do
    # shellcheck disable=SC2086 # An action and its argument.
    apt-get -qq -o APT::Sandbox::User=root -o Dir::Etc::SourceList="$PWD/sources.list" -o Dir::Etc::SourceParts=- \
      -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" $action
  done
  for package in ./*.deb; do dpkg-deb --extract "$package" "$1"; done
  rm -r "$1/apt"
)

make_base() {
  # Its own mount namespace takes debootstrap's mounts away with it, however it ends.
  unshare --mount debootstrap --variant=minbase --include="$packages" bookworm "$1" "$mirror" >"$cache/debootstrap.log" ||
    fail "debootstrap failed: see $cache/debootstrap.log."
  rm -rf "$1"/var/cache/apt/archives/*.deb "$1"/var/lib/apt/lists/* "$1/usr/share/doc" "$1/usr/share/locale"
  : >"$1/etc/apt/sources.list"
  cp "$(command -v node)" "$1/usr/local/bin/node"
  mkdir -p "$1/usr/local/lib/node_modules"
  cp -r "$(dirname "$(readlink -f "$(command -v npm)")")/.." "$1/usr/local/lib/node_modules/npm"
  ln -s ../lib/node_modules/npm/bin/npm-cli.js "$1/usr/local/bin/npm"
}

make_npm_cache() {
  mkdir "$1/project" "$1/root"
  cp package.json package-lock.json "$1/project"
  (cd "$1/project" && npm ci --ignore-scripts --no-audit --no-fund --loglevel error --cache "$1/root/.npm")
  rm -r "$1/project"
  # npm files its cache under the registry's address.
  printf 'offline=true\nregistry=%s\n' "$(npm config get registry)" >"$1/root/.npmrc"
}

npm_cache=npm-$(sha256sum package-lock.json | cut -c 1-12)
once engine make_engine &
engine=$!
once "$npm_cache" make_npm_cache &
npm=$!
once base make_base
wait "$engine" || fail 'Docker could not be fetched.'
wait "$npm" || fail "npm's cache could not be filled."
ln -sfn "$npm_cache" "$cache/npm"
