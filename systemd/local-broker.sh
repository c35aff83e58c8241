#!/usr/bin/env bash
# Sets up Mosquitto on this computer with two logins: one for the installed somnod, which is told
# of it, and one for phones and Home Assistant. It changes no broker that is already set up.
set -euo pipefail

readonly python=/opt/somnod/bin/python
readonly settings=/etc/somnod/somnod.toml
readonly listener=/etc/mosquitto/conf.d/somnod.conf
# The broker reads it after giving up root, and mosquitto_passwd writes a draft beside it.
readonly passwords=/etc/mosquitto/somnod/passwords

fail() {
    echo "local-broker.sh: $1" >&2
    exit 2
}

new_password() {
    "$python" -c 'import secrets; print(secrets.token_urlsafe(12))'
}

# with_settings CODE: runs it with `settings` loaded from `path`
with_settings() {
    "$python" -c "
from dataclasses import replace
from pathlib import Path
from somnod.settings.reader import load_settings
from somnod.settings.template import settings_text
path = Path('$settings')
settings = load_settings(path)
$1"
}

[[ $EUID -eq 0 ]] || fail "run this as root: sudo $0"
[[ -x $python && -e $settings ]] || fail "install somnod first, with install.sh"
broker=$(with_settings 'print(settings.mqtt.broker or "")')
[[ -z $broker ]] || fail "somnod already uses $broker; to change that, run somnod setup"
if grep -Eqs '^\s*(listener|port|bind_address|allow_anonymous|password_file)\s' \
    /etc/mosquitto/mosquitto.conf /etc/mosquitto/conf.d/*.conf; then
    fail "Mosquitto is already set up here; give somnod setup its address, localhost, and a login"
fi
# It may be in a container, or be a Mosquitto as installed, whose clients a login would shut out.
if (: <>/dev/tcp/127.0.0.1/1883) 2>/dev/null; then
    fail "a broker already runs here; give somnod setup its address, localhost, or if nothing \
uses that broker, stop it and run this again"
fi

umask 022
apt-get update
DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends mosquitto mosquitto-clients
own_password=$(new_password)
home_password=$(new_password)
install -d -m 700 -o mosquitto -g mosquitto "${passwords%/*}"
install -m 600 -o mosquitto -g mosquitto /dev/null "$passwords"
# Hashed in place, so that no password is ever on a command line.
printf 'somnod:%s\nhome:%s\n' "$own_password" "$home_password" |
    runuser -u mosquitto -- tee "$passwords" >/dev/null
runuser -u mosquitto -- mosquitto_passwd -U "$passwords"

printf %s "$own_password" | runuser -u somnod -- tee /etc/somnod/mqtt-password >/dev/null
with_settings "
login = {'username': 'somnod', 'password_file': path.with_name('mqtt-password')}
mqtt = replace(settings.mqtt, broker='mqtt://localhost:1883', **login)
print(settings_text(replace(settings, mqtt=mqtt)), end='')" >"$settings.new"
sync "$settings.new" /etc/somnod/mqtt-password "$passwords"
cp "$settings" "$settings.old"
mv "$settings.new" "$settings"
printf 'listener 1883\nallow_anonymous false\npassword_file %s\n' "$passwords" >"$listener"

cat <<END

Mosquitto listens on port 1883 of $(uname -n).local. For your phone or Home Assistant, note
this login, which is not shown again:
    user      home
    password  $home_password
END
systemctl --quiet enable mosquitto
sync
if [[ -d /run/systemd/system ]]; then
    systemctl restart mosquitto
    systemctl try-restart somnod.service
fi
