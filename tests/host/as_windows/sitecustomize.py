"""With this folder on PYTHONPATH, somnod's own code sees Windows and none of Unix's calls.

Libraries still see the real system, as each has its own code for Windows. As there, a file that
this process has open cannot be renamed, replaced or deleted.
"""

import builtins
import errno
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import ModuleType

_UNIX_MODULES = {"fcntl", "grp", "jeepney", "pty", "pwd", "resource", "syslog", "termios", "tty"}
_UNIX_NAMES = {
    os: """chown fchmod fchown fdatasync fork getegid geteuid getgid getgroups getloadavg getuid
        killpg memfd_create mkfifo nice posix_fadvise posix_fallocate pread pwrite
        sched_getaffinity setsid statvfs sync sysconf uname
        O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK""",
    signal: "alarm pause setitimer SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGUSR1 SIGUSR2",
    socket: "AF_NETLINK AF_UNIX MSG_DONTWAIT",
    time: "clock_gettime tzset CLOCK_BOOTTIME CLOCK_MONOTONIC",
    sys: "",
}
_frame, _import = sys._getframe, builtins.__import__


def _is_asked_by_somnod():
    package = _frame(2).f_globals.get("__package__") or ""
    return package.partition(".")[0] in ("somnod", "somnod_export")


def _hide(module, names):
    class Hiding(ModuleType):
        def __getattribute__(self, name):
            if name in names and _is_asked_by_somnod():
                raise AttributeError(f"Windows has no {name}")
            if module is sys and name == "platform" and _is_asked_by_somnod():
                return "win32"
            return super().__getattribute__(name)

    module.__class__ = Hiding


def _import_unless_unix(name, *arguments, **options):
    if name.partition(".")[0] in _UNIX_MODULES and _is_asked_by_somnod():
        raise ModuleNotFoundError(f"Windows has no {name}")
    return _import(name, *arguments, **options)


def _refuse_open_files(event, arguments):
    if event not in ("os.rename", "os.remove"):
        return
    half = len(arguments) // 2  # Paths, then the folders that they are relative to.
    for path, folder in zip(arguments[:half], arguments[half:], strict=True):
        base = Path() if folder == -1 else Path(f"/proc/self/fd/{folder}")
        if (base / os.fsdecode(path)).resolve() in _open_files():
            raise PermissionError(errno.EACCES, "Windows has no way to move an open file", path)


def _open_files():
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            yield link.readlink()


sys.addaudithook(_refuse_open_files)
for _module, _names in _UNIX_NAMES.items():
    _hide(_module, frozenset(_names.split()))
builtins.__import__ = _import_unless_unix
