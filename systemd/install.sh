#!/usr/bin/env bash
# Installs or upgrades somnod as a service on 64-bit Debian 12+ or Raspberry Pi OS.
# Stored nights are never touched, nor are settings unless you accept the offer of a broker.
set -euo pipefail

readonly prefix=/opt/somnod
readonly settings=/etc/somnod/somnod.toml
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
readonly checkout

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

apt_install() {
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@"
}

brainflow_loads() {
    "$prefix/bin/python" -c 'from somnod.boards.library import load_brainflow; load_brainflow()' 2>/dev/null
}

# The wheel installs on ARM, but its libraries are for x86-64.
build_brainflow() {
    apt_install build-essential cmake git libbluetooth-dev libdbus-1-dev pkg-config
    "$checkout/systemd/build-brainflow.sh" "$prefix/bin/python"
}

install_program() {
    apt-get update
    apt_install python3 python3-venv bluez libdbus-1-3 rfkill alsa-utils
    /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "somnod needs Python 3.11, which comes with Debian 12"
    /usr/bin/python3 -m venv "$prefix"
    # Debian 13 keeps /tmp in memory, where a small Pi has no room for the downloads.
    TMPDIR=/var/tmp "$prefix/bin/pip" install --no-cache-dir "$checkout"
    brainflow_loads || build_brainflow
    brainflow_loads || fail "BrainFlow does not load; '$prefix/bin/somnod check' says why"
    ln -sf "$prefix/bin/somnod" /usr/local/bin/somnod
}

create_user() {
    groupadd --system --force bluetooth
    id somnod &>/dev/null ||
        useradd --system --user-group --home-dir /var/lib/somnod --shell /usr/sbin/nologin somnod
    usermod --append --groups dialout,bluetooth,audio somnod
    install -d -m 700 -o somnod -g somnod /var/lib/somnod
}

create_settings() {
    install -d -m 750 -o somnod -g somnod /etc/somnod
    # The unit loads this file as a credential, so it must exist even when empty.
    [[ -e /etc/somnod/mqtt-password ]] ||
        install -m 600 -o somnod -g somnod /dev/null /etc/somnod/mqtt-password
    [[ ! -e $settings ]] || return 0
    "$prefix/bin/python" -c '
from pathlib import Path
from somnod.settings import Settings
from somnod.settings.template import settings_text
print(settings_text(Settings(state_dir=Path("/var/lib/somnod"))), end="")' >"$settings.new"
    mv "$settings.new" "$settings"
}

# A fresh Raspberry Pi OS can have it blocked. systemd remembers the change.
unblock_bluetooth() {
    rfkill unblock bluetooth ||
        echo "install.sh: Bluetooth could not be unblocked, which is fine for a dongle" >&2
}

wants_broker() {
    [[ $broker != yes ]] || return 0
    [[ $broker == ask && -t 0 && $is_upgrade == no ]] || return 1
    local answer
    echo
    echo "An MQTT broker takes stages to Home Assistant and other apps. The phone page needs none."
    read -r -p "Set up Mosquitto on this computer, with a login? [y/N] " answer
    [[ $answer == [yY]* ]]
}

enable_services() {
    install -m 644 "$checkout"/systemd/somnod{,-web}.service /etc/systemd/system/
    systemctl enable somnod.service somnod-web.service
    systemctl enable bluetooth.service || true # It may be masked, which is fine for a dongle.
    if [[ -d /run/systemd/system ]]; then
        systemctl daemon-reload
        systemctl start bluetooth.service || true # It does not start without an adapter.
        systemctl try-restart somnod.service somnod-web.service
    fi
}

case "$*" in
"") broker=ask ;;
--mosquitto) broker=yes ;;
--no-mosquitto) broker=no ;;
*) fail "usage: sudo $0 [--mosquitto | --no-mosquitto]" ;;
esac
[[ $EUID -eq 0 ]] || fail "run this as root: sudo $0"
command -v apt-get >/dev/null || fail "this script is for Debian and Raspberry Pi OS"
[[ $(dpkg --print-architecture) =~ ^(amd64|arm64)$ ]] ||
    fail "somnod needs a 64-bit system, because onnxruntime has no 32-bit build"
is_upgrade=no
[[ ! -e $settings ]] || is_upgrade=yes
umask 022
install_program
create_user
create_settings
unblock_bluetooth
enable_services
if wants_broker; then
    "$checkout/systemd/local-broker.sh" || echo "install.sh: no broker was set up" >&2
fi
sync # The next step is often to pull the plug and carry the computer to the bedroom.
cat <<END

somnod is installed, and starts at boot. Turn the headset on, choose it, then start somnod:
    sudo -u somnod somnod setup
    sudo systemctl restart somnod somnod-web
For the phone page, set host = "0.0.0.0" under [web] in $settings first, then:
    sudo -u somnod somnod web --qr
END
