#!/bin/sh
# Installs the programs that some tests drive, on Debian and its relatives. Elsewhere those tests skip.
set -eu
has() { PATH="$PATH:/usr/sbin:.venv/bin" command -v "$1" >/dev/null; }

packages=
has chromium || packages="$packages chromium"
has cc || packages="$packages gcc libc6-dev"
has npm || packages="$packages npm"
has curl || packages="$packages curl"
if [ -z "$packages" ] && has nginx; then exit 0; fi
if ! has apt-get || [ "$(id -u)" != 0 ]; then
    echo "Some tests will skip. To run them, install:$packages$(has nginx || echo ' nginx')"
    exit 0
fi

apt-get update -qq
[ -z "$packages" ] || DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $packages >/dev/null
if ! has nginx; then
    # Unpacked and not installed, because the package would start a public web server.
    folder=$(mktemp -d)
    (cd "$folder" && apt-get download -qq nginx && dpkg-deb --extract nginx_*.deb .)
    cp "$folder/usr/sbin/nginx" .venv/bin/
    rm -r "$folder"
fi
