"""With this folder on PYTHONPATH, somnod's own code sees Windows and none of Unix's calls.

Libraries still see the real system, as each has its own code for Windows.
"""

import builtins
import os
import signal
import socket
import sys
import time
from types import ModuleType

_UNIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"}
_UNIX_NAMES = {
    os: """chown fchmod fchown fdatasync fork getegid geteuid getgid getgroups getloadavg getuid
        killpg mkfifo nice posix_fadvise posix_fallocate pread pwrite sched_getaffinity setsid
        statvfs sync sysconf uname O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK""",
    signal: "alarm pause setitimer SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGUSR1 SIGUSR2",
    socket: "AF_NETLINK AF_UNIX MSG_DONTWAIT",
    time: "clock_gettime tzset CLOCK_BOOTTIME CLOCK_MONOTONIC",
    sys: "",
}
_frame, _import = sys._getframe, builtins.__import__


def _is_asked_by_somnod():
    return (_frame(2).f_globals.get("__package__") or "").partition(".")[0] == "somnod"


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
    if name in _UNIX_MODULES and _is_asked_by_somnod():
        raise ModuleNotFoundError(f"Windows has no {name}")
    return _import(name, *arguments, **options)


for _module, _names in _UNIX_NAMES.items():
    _hide(_module, frozenset(_names.split()))
builtins.__import__ = _import_unless_unix
