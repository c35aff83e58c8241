#!/usr/bin/env bash
# Installs the programs that the tests drive, where any is missing.
# Arguments name more, as PROGRAM:PACKAGE.
set -euo pipefail

missing=()
for pair in mosquitto:mosquitto chromium:chromium systemd-analyze:systemd openssl:openssl \
    shellcheck:shellcheck pgrep:procps git:git dbus-daemon:dbus cmake:cmake make:make \
    aplay:alsa-utils "$@"; do
    PATH=$PATH:/usr/sbin command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
done
[[ ${#missing[@]} -eq 0 ]] && exit 0

if ! command -v apt-get >/dev/null; then
    echo "The tests need these programs; please install them: ${missing[*]}" >&2
    exit 1
fi
as_root=(env)
[[ $EUID -eq 0 ]] || as_root=(sudo)
echo "Installing for the tests: ${missing[*]}" >&2
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
