"""An emulated computer with a disk, a sound card and a USB dongle, whose power can be cut."""

import shutil
import signal

import pexpect

from tests.proofs import roots
from tests.proofs.terminal import Terminal, furnished
from tests.support.broker import free_port

_KERNEL_OPTIONS = (
    "root=/dev/vda console=ttyS0 quiet loglevel=1",
    # These make emulation cheaper: code at a new address has to be translated again.
    "norandmaps mitigations=off init_on_alloc=0 cryptomgr.notests nowatchdog 8250.nr_uarts=1",
    "systemd.default_device_timeout_sec=900 systemd.mask=getty.target systemd.getty_auto=no",
    "systemd.wants=serial-getty@ttyS0.service",
)


class Guest:
    """Its network leads nowhere, except that its port 1883 is `broker_port` on loopback."""

    def __init__(self, folder, dongle_port, log):
        self.disk, self.sound = folder / "disk.img", folder / "sound.wav"
        self.broker_port, self.terminal = free_port(), None
        self._folder, self._dongle_port, self._log = folder, dongle_port, log
        root = furnished(roots.guest(), folder / "root", "serial-getty@.service")
        roots.run("mke2fs", "-qF", "-t", "ext4", "-d", root, self.disk, "4G")
        shutil.rmtree(root)

    def power_on(self):
        [kernel], [initrd] = (
            roots.guest().glob(f"boot/{each}-*") for each in ("vmlinuz", "initrd.img")
        )
        options = [
            ("-machine", "q35,sata=off,smbus=off,i8042=off"),
            ("-accel", "tcg"),
            (
                "-cpu",
                "Nehalem",
            ),  # The oldest that numpy's wheels run on, and the fastest to emulate.
            ("-m", "1024"),
            ("-display", "none"),
            ("-kernel", kernel),
            ("-initrd", initrd),
            ("-append", " ".join(_KERNEL_OPTIONS)),
            ("-drive", f"file={self.disk},format=raw,if=virtio"),
            ("-chardev", "stdio,id=console,signal=off"),
            ("-serial", "chardev:console"),
            (
                "-nic",
                f"user,model=virtio,restrict=on,hostfwd=tcp:127.0.0.1:{self.broker_port}-:1883",
            ),
            ("-device", "virtio-rng-pci"),
            # An FTDI chip, as in a Cyton's dongle.
            ("-chardev", f"serial,id=dongle,path={self._dongle_port}"),
            ("-device", "qemu-xhci"),
            ("-device", "usb-serial,chardev=dongle"),
            ("-audiodev", f"wav,id=speaker,path={self.sound}"),
            ("-device", "intel-hda"),
            ("-device", "hda-output,audiodev=speaker"),
        ]
        command = [
            "qemu-system-x86_64",
            "-nodefaults",
            *(word for pair in options for word in pair),
        ]
        self.terminal = Terminal(command, self._log)
        self.terminal.wait_for_login()

    def cut_power(self):
        """All that the guest's kernel had not written to the disk is lost."""
        if self.terminal:
            self.terminal.process.kill(signal.SIGKILL)
            self.terminal.process.expect(pexpect.EOF)
            self.terminal.process.close()
            self.terminal = None

    def read_folder(self, path):
        """A copy of a folder, as the next boot would find it."""
        disk = self._folder / "copy.img"
        roots.run("cp", "--sparse=always", self.disk, disk)
        roots.run("e2fsck", "-p", "-E", "journal_only", disk)
        roots.run("e2fsck", "-fn", disk)
        roots.run("debugfs", "-R", f"rdump {path} {self._folder}", disk)
        disk.unlink()
        return self._folder / path.rsplit("/", 1)[1]
