"""The console of a computer that boots, at which the user `sleeper` types."""

import re
import shutil
import uuid

import pexpect

from tests.proofs import roots
from tests.support.commands import CHECKOUT

# Emulation on a busy computer is slow, and nothing here is timed.
PATIENCE_S = 1800
_PROMPT = r"<status (\d+)> "
_PROFILE = """
export TERM=dumb SYSTEMD_COLORS=0 SYSTEMD_PAGER=cat
set +o emacs
stty columns 200
cd somnod
PS1='<status $?> '
"""
_AUTOMATIC_LOGIN = """[Service]
Type=simple
Environment=TERM=dumb
ExecStart=
ExecStart=-/sbin/agetty --autologin sleeper --noclear - dumb
"""


def furnished(root, folder, getty_unit):
    """A copy of a root, with this checkout in the user's home and a login on the console."""
    root = roots.copy(root, folder)
    home = root / "home/sleeper"
    listing = ("git", "-c", "safe.directory=*", "ls-files", "-z", "-co", "--exclude-standard")
    names = roots.run(*listing, cwd=CHECKOUT, capture_output=True, text=True).stdout
    for name in filter(lambda name: (CHECKOUT / name).is_file(), names.split("\0")):
        (home / "somnod" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CHECKOUT / name, home / "somnod" / name)
    (home / ".bash_profile").write_text(_PROFILE)
    roots.run("chown", "--recursive", f"--reference={home}", home)
    (root / "etc/machine-id").write_text(f"{uuid.uuid4().hex}\n")
    (root / f"etc/systemd/system/{getty_unit}.d").mkdir()
    (root / f"etc/systemd/system/{getty_unit}.d/login.conf").write_text(_AUTOMATIC_LOGIN)
    return root


class Terminal:
    def __init__(self, command, log, **options):
        self.process = pexpect.spawn(
            str(command[0]),
            list(map(str, command[1:])),
            timeout=PATIENCE_S,
            encoding="utf-8",
            codec_errors="replace",
            **options,
        )
        self.process.logfile_read = log

    def wait_for_login(self):
        self.process.expect(_PROMPT)

    def type(self, command, answers=None, until=None, status=0):
        """What a command prints. `answers` maps questions to replies, and `until` is what to
        wait for before pressing Ctrl-C. Either, and `status`, may be None."""
        replies = {re.escape(key): f"{value}\n" for key, value in (answers or {}).items()}
        if until:
            replies[re.escape(until)] = "\x03"
        self.process.sendline(command)
        self.process.expect("\n")  # Its echo.
        said = ""
        while found := self.process.expect([_PROMPT, *replies]):
            said += self.process.before + self.process.after
            self.process.send(replies.pop(list(replies)[found - 1]))
        said = (said + self.process.before).replace("\r", "").strip()
        assert status in (None, int(self.process.match[1])), f"{command}\n{said}"
        assert not until or until in said, f"{command}\n{said}"
        return said

    def wait_until(self, command):
        self.type(f"until {command}; do sleep 2; done")

    def unit(self, name, *properties):
        said = self.type(f"systemctl show {name} --property {','.join(properties)}")
        return [re.search(rf"^{each}=(.*)", said, re.MULTILINE)[1] for each in properties]

    def page_status(self, path="/"):
        """The phone page's answer to a browser on the same computer."""
        connect = "exec 3<>/dev/tcp/127.0.0.1/8330"
        self.wait_until(f"({connect}) 2>/dev/null")
        request = rf"printf 'GET {path} HTTP/1.0\r\nHost: 127.0.0.1:8330\r\n\r\n' >&3"
        return int(self.type(f"({connect}; {request}; head -1 <&3)").split()[1])
