#!/usr/bin/env bash
# Builds BrainFlow for the given Python, on a computer that its wheel does not serve, such as a Pi.
# Needs: build-essential cmake git libbluetooth-dev libdbus-1-dev pkg-config
set -euo pipefail

# A git URL or a folder that holds BrainFlow's source.
readonly source=${BRAINFLOW_SOURCE:-https://github.com/brainflow-dev/brainflow.git}
readonly version=${BRAINFLOW_VERSION:-5.24.0}
# The largest file of the libraries below takes 675 MB to compile.
readonly job_megabytes=750

# megabytes FIELD: a line of /proc/meminfo
megabytes() {
    awk -v field="$1:" '$1 == field { print int($2 / 1024) }' "${MEMINFO:-/proc/meminfo}"
}

job_count() {
    local jobs=$(($(megabytes MemAvailable) / job_megabytes)) cores
    cores=$(nproc)
    ((jobs <= cores)) || jobs=$cores
    echo $((jobs > 1 ? jobs : 1))
}

# Compressed swap in memory, as newer Raspberry Pi OS has, is counted at half.
borrow_swap_if_short() {
    (($(megabytes MemAvailable) + $(megabytes SwapFree) / 2 < job_megabytes)) || return 0
    echo "Memory is short, so the build borrows 1 GB of disk as swap."
    if (umask 077 && fallocate --length 1G "$work/swap") && mkswap "$work/swap" &&
        swapon "$work/swap"; then
        swap=$work/swap
    else
        echo "That failed. If the compiler is killed, add 1 GB of swap and try again." >&2
    fi
}

clean_up() {
    [[ -z $swap ]] || swapoff "$swap"
    rm -rf "$work"
}

if [[ $# -ne 1 ]] || ! python=$(command -v "$1"); then
    echo "usage: $0 PYTHON, the one of the environment that somnod is installed in" >&2
    exit 2
fi
swap=
work=$(mktemp -d /var/tmp/brainflow.XXXXXX) # /tmp may be in memory.
trap clean_up EXIT
git clone --quiet --depth 1 --branch "$version" "$source" "$work/source"
cmake -S "$work/source" -B "$work/build" -G "Unix Makefiles" -DCMAKE_BUILD_TYPE=Release \
    -DBUILD_BLE=ON -DBUILD_BLUETOOTH=ON -DBRAINFLOW_VERSION="$version"

# Not DataHandler or MLModule: somnod never loads them, and one of their files takes 1.1 GB.
targets=(BoardController simplecble)
known=$(cmake --build "$work/build" --target help)
# The dongles' libraries, which BrainFlow means to remove, and classic Bluetooth for the Enophone.
for target in GanglionLib MuseLib BrainBitLib BrainFlowBluetooth; do
    if grep -qw "$target" <<<"$known"; then targets+=("$target"); fi
done
borrow_swap_if_short
jobs=$(job_count)
echo "Building ${targets[*]}, $jobs at a time."
cmake --build "$work/build" --parallel "$jobs" --target "${targets[@]}"
# Each library has copied itself into the Python package.
"$python" -m pip install --force-reinstall --no-deps "$work/source/python_package"
