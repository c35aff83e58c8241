#!/usr/bin/env bash
# run.sh PYTHON NAME [PYTEST OPTIONS]: sets a proof up, then runs it with no network but loopback.
set -euo pipefail

if [[ $EUID -ne 0 ]]; then
    exec sudo --preserve-env "$0" "$@"
fi
python=$1 name=$2
shift 2
export PATH=$PATH:/usr/sbin:/sbin PYTHONDONTWRITEBYTECODE=${SUDO_USER:+1}

programs=(mmdebstrap:mmdebstrap ip:iproute2)
case $name in
arm64) programs+=(qemu-aarch64-static:qemu-user-static) ;;
guest) programs+=(qemu-system-x86_64:qemu-system-x86 debugfs:e2fsprogs) ;;
recipes) programs+=(systemd-nspawn:systemd-container) ;;
esac
tests/install-system-packages.sh "${programs[@]}"
"$python" -m tests.proofs.roots "$name"
exec unshare --net sh -c 'ip link set lo up && exec "$@"' sh \
    "$python" -m pytest "tests/proofs/prove_$name.py" -p no:cacheprovider --exitfirst --verbose \
    --capture=no --timeout=3600 "$@"
