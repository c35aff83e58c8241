"""Builds the Debian systems that the proofs run in, once: `python -m tests.proofs.roots NAME`.

This is the only step that uses the network. It takes the Debian mirror and pip's index from this
computer's configuration, or from DEBIAN_MIRROR and PIP_INDEX_URL.
"""

import ast
import hashlib
import inspect
import os
import shutil
import ssl
import subprocess
import sys
import tomllib
from functools import wraps
from pathlib import Path

from tests.support.commands import CHECKOUT

CACHE = Path(os.environ.get("PROOFS_CACHE", CHECKOUT / ".proofs_cache")).resolve()
HOME_ASSISTANT_VERSION = os.environ.get("HOME_ASSISTANT_VERSION", "2026.12.2")
SUITES = {12: "bookworm", 13: "trixie"}
CLEAN_ENVIRONMENT = {
    "PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    "LANG": "C.UTF-8",
}
_PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))
_DEPENDENCIES = _PROJECT["project"]["dependencies"]
_BUILD_DEPENDENCIES = _PROJECT["build-system"]["requires"]
# What a computer has before anybody thinks of somnod.
_SYSTEM = (
    "systemd-sysv,dbus,udev,kmod,login,passwd,sudo,procps,tzdata,ca-certificates,apt-utils,python3"
)
# What the docs may ask for. It is downloaded, and left for them to install.
_OFFERED = "python3-venv bluez libdbus-1-3 rfkill alsa-utils mosquitto mosquitto-clients"


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, **options)


def copy(source, target):
    shutil.rmtree(target, ignore_errors=True)
    run("cp", "--archive", "--reflink=auto", source, target)
    return target


def chroot_command(root, *command):
    """Its mounts and processes end with it."""
    script = 'mount --rbind /dev "$0/dev" && exec chroot "$0" "$@"'
    isolated = ["unshare", "--pid", "--kill-child", f"--mount-proc={root}/proc"]
    return [*isolated, "sh", "-c", script, str(root), *map(str, command)]


def _online(root, script, *arguments):
    """Run a script in a root, with this computer's way to the registries."""
    said = run(sys.executable, "-m", "pip", "config", "list", capture_output=True, text=True)
    pairs = (line.split("=", 1) for line in said.stdout.splitlines())
    pip = {key.split(".")[-1]: ast.literal_eval(value) for key, value in pairs}
    environment = {key: value for key, value in os.environ.items() if "_proxy" in key.lower()}
    for key in ("index-url", "trusted-host", "proxy"):
        if key in pip:
            environment["PIP_" + key.upper().replace("-", "_")] = pip[key]
    if authorities := pip.get("cert") or ssl.get_default_verify_paths().cafile:
        shutil.copy(authorities, root / "tmp/authorities.pem")
        environment["PIP_CERT"] = "/tmp/authorities.pem"
    shutil.copy("/etc/resolv.conf", root / "etc/resolv.conf")
    environment |= {"DEBIAN_FRONTEND": "noninteractive", "PIP_NO_CACHE_DIR": "1"}
    command = chroot_command(root, "bash", "-euc", script, "script", *arguments)
    run(*command, env=CLEAN_ENVIRONMENT | environment)


def _mirror():
    if mirror := os.environ.get("DEBIAN_MIRROR"):
        return mirror
    query = ("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian")
    known = run(*query, capture_output=True, text=True).stdout.split()
    return known[0] if known else sys.exit("apt knows no Debian mirror here; set DEBIAN_MIRROR")


def _apt_settings():
    """How this computer reaches its mirror, which may be behind a proxy or be a snapshot."""
    names = ("http::Proxy", "https::Proxy", "Check-Valid-Until")
    query = ("apt-config", "dump", "--no-empty", *(f"Acquire::{name}" for name in names))
    return run(*query, capture_output=True, text=True).stdout.splitlines()


def _bootstrap(root, suite, packages, *options):
    # Syncing each unpacked file would only slow down a root that is rebuilt if it is not whole.
    options = options or ("--variant=apt", "--dpkgopt=force-unsafe-io")
    options += tuple(f"--aptopt={line}" for line in _apt_settings())
    source = f"deb {_mirror()} {suite} main"
    # If it is interrupted, its mounts must not stay in a folder that will be deleted.
    run("unshare", "--mount", "mmdebstrap", f"--include={packages}", *options, suite, root, source)


def _cached(build):
    """A root is built again only if its recipe or somnod's dependencies have changed."""

    @wraps(build)
    def root_of(*arguments):
        name = "-".join(map(str, (build.__name__, *arguments)))
        root, stamp = CACHE / name, CACHE / f"{name}.built"
        inputs = (inspect.getsource(build), _DEPENDENCIES, _SYSTEM, _OFFERED)
        recipe = hashlib.sha256(repr(inputs).encode()).hexdigest()
        if not stamp.exists() or stamp.read_text() != recipe:
            print(f"Building {root}", flush=True)
            CACHE.mkdir(parents=True, exist_ok=True)
            stamp.unlink(missing_ok=True)
            shutil.rmtree(root, ignore_errors=True)
            build(root, *arguments)
            stamp.write_text(recipe)
        return root

    return root_of


@_cached
def debian(root, release):
    """A fresh computer with the user `sleeper`, whose apt and pip are served from /srv."""
    _bootstrap(root, SUITES[release], _SYSTEM)
    script = f"""
        apt-get update
        mkdir -p /srv/debs/partial
        apt-get install -y --download-only -o Dir::Cache::Archives=/srv/debs {_OFFERED}
        cd /srv/debs && apt-ftparchive packages . >Packages
        dpkg-deb --extract python3-pip-whl_*.deb /tmp/pip
        PYTHONPATH=$(echo /tmp/pip/usr/share/python-wheels/pip-*.whl) \\
            python3 -m pip download --dest /srv/wheels "$@"
        mv /etc/apt/sources.list /srv/online.list
        echo 'deb [trusted=yes] file:/srv/debs ./' >/etc/apt/sources.list
        echo 'APT::Get::Assume-Yes "true";' >/etc/apt/apt.conf.d/assume-yes
        apt-get update
        printf '[global]\\nno-index = true\\nfind-links = /srv/wheels\\n' >/etc/pip.conf
        echo bedroom >/etc/hostname
        echo '127.0.0.1 localhost bedroom' >/etc/hosts
        useradd --create-home --shell /bin/bash sleeper
        echo 'sleeper ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/sleeper
    """
    _online(root, script, *_DEPENDENCIES, *_BUILD_DEPENDENCIES)


@_cached
def guest(root):
    """Debian 13 with a kernel. somnod's libraries are unpacked here, as emulation is slow."""
    copy(debian(13), root)
    script = """
        printf '#!/bin/sh\\nexit 101\\n' | install /dev/stdin /usr/sbin/policy-rc.d
        mkdir -p /etc/initramfs-tools/conf.d
        printf 'MODULES=list\\nRESUME=none\\nFSTYPE=ext4\\n' >/etc/initramfs-tools/conf.d/small
        echo '/dev/vda / ext4 defaults,noatime 0 1' >/etc/fstab
        cp /srv/online.list /etc/apt/sources.list.d/
        apt-get update
        apt-get install --no-install-recommends initramfs-tools zstd e2fsprogs python3-venv
        printf 'virtio_pci\\nvirtio_blk\\next4\\n' >>/etc/initramfs-tools/modules
        apt-get install --no-install-recommends linux-image-amd64
        rm /etc/apt/sources.list.d/online.list /usr/sbin/policy-rc.d
        apt-get update
        apt-get clean
        printf '[Match]\\nType=ether\\n[Network]\\nDHCP=ipv4\\n' >/etc/systemd/network/wired.network
        systemctl enable systemd-networkd
        python3 -m venv /opt/somnod
        /opt/somnod/bin/pip install "$@"
    """
    _online(root, script, *_DEPENDENCIES)


@_cached
def arm64(root):
    """Debian 13's Python for arm64, and somnod's libraries in /wheels. No ARM code runs here."""
    packages = "base-files,python3,libstdc++6,tzdata"
    _bootstrap(root, SUITES[13], packages, "--variant=extract", "--architectures=arm64")
    # The same Python on this computer's architecture chooses the wheels, and compiles them.
    helper = copy(debian(13), CACHE / "arm64-helper")
    (helper / "etc/pip.conf").unlink()
    (root / "usr/lib/python3.13").rename(helper / "stdlib")
    script = """
        apt-get install --no-install-recommends python3-venv
        python3 -m venv /tmp/venv
        /tmp/venv/bin/pip install --target /wheels --only-binary :all: \\
            --platform=manylinux{2014,_2_{17..41}}_aarch64 "$@"
        python3 -m compileall -q /stdlib
    """
    _online(helper, script, *_DEPENDENCIES)
    (helper / "stdlib").rename(root / "usr/lib/python3.13")
    (helper / "wheels").rename(root / "wheels")
    shutil.rmtree(helper)


@_cached
def home_assistant(root, version):
    """Home Assistant needs a newer Python than Debian 13 has."""
    _bootstrap(root, "testing", "python3-venv,python3-dev,g++,ca-certificates,tzdata,libturbojpeg0")
    shutil.copy(Path(__file__).with_name("home_assistant_requirements.py"), root / "tmp/list.py")
    script = """
        python3 -m venv /opt/hass
        /opt/hass/bin/pip install --no-compile "homeassistant==$1"
        /opt/hass/bin/python /tmp/list.py >/tmp/requirements.txt
        /opt/hass/bin/pip install --no-compile --requirement /tmp/requirements.txt
    """
    _online(root, script, version)


if __name__ == "__main__":
    {
        "arm64": arm64,
        "guest": guest,
        "home_assistant": lambda: home_assistant(HOME_ASSISTANT_VERSION),
        "recipes": lambda: [debian(release) for release in SUITES],
    }[sys.argv[1]]()
