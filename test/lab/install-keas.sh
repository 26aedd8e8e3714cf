#!/bin/sh
# Installs the Kea versions that Debian 12 lacks, each in a root folder of its own, where the lab harness finds them.
# Usage, as root: test/lab/install-keas.sh [2.6] [3.0]
# TANDEM_KEA_CACHE moves the folder; TANDEM_DEBIAN_MIRROR overrides the mirror of this machine's apt settings.
set -eu

cache=${TANDEM_KEA_CACHE:-/var/cache/tandem-lab}
[ $# -gt 0 ] || set -- 2.6 3.0

fail() {
  echo "install-keas: $1" >&2
  exit 1
}

command -v debootstrap >/dev/null || fail 'debootstrap is missing: run "apt-get install debootstrap".'
# shellcheck disable=SC2016 # The placeholder is apt's.
mirror=${TANDEM_DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
[ -n "$mirror" ] || fail 'apt knows no Debian mirror: run "apt-get update", or set TANDEM_DEBIAN_MIRROR.'

for version in "$@"; do
  case $version in
    2.6) suite=trixie ;;
    3.0) suite=sid ;;
    *) fail "there is no recipe for Kea $version: choose 2.6 or 3.0." ;;
  esac
  root=$cache/kea-$version
  if [ ! -d "$root" ]; then
    # The folder gets its name last, so that an interrupted run never looks finished.
    mkdir -p "$cache"
    rm -rf --one-file-system "$root.partial"
    # Its own mount namespace takes debootstrap's mounts away with it, however it ends.
    unshare --mount debootstrap --variant=minbase --include=kea-dhcp4-server,kea-dhcp6-server,kea-admin \
      "$suite" "$root.partial" "$mirror"
    found=$(chroot "$root.partial" kea-dhcp4 -v)
    case $found in
      "$version".*) mv "$root.partial" "$root" ;;
      *) fail "Debian $suite now has Kea $found, not $version: name a mirror that has it in TANDEM_DEBIAN_MIRROR." ;;
    esac
  fi
  echo "Kea $(chroot "$root" kea-dhcp4 -v) is in $root"
done
