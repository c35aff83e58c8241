"""People paste `check --json` into bug reports, wherever they have put a secret."""

import json

from click.testing import CliRunner

from somnod.cli.check import command
from somnod.web.token import TOKEN_FILE_NAME

SECRET = "hunter2"
KEY = f"-----BEGIN PRIVATE KEY-----\n{SECRET}\n-----END PRIVATE KEY-----\n"
LOGIN = '[mqtt]\nbroker = "mqtt://{broker}"\nusername = "me"\n'
TLS = '[mqtt]\nbroker = "mqtts://{broker}"\n'
# Each settings file, and the part of the report that shows it was looked at.
CASES = [
    ('[mqtt]\nbroker = "mqtt://{broker}?password=hunter2"', "broker", "logged in"),
    ('[mqtt]\nbroker = "mqtt://{broker}/hunter2"', "settings", "mqtt://HOST:PORT"),
    ('[mqtt]\nbroker = "mqtt://me:hunter2@{broker}"', "settings", "must not hold a login"),
    ('[mqtt]\nbroker = "mqtt://me:hunter2"', "settings", "mqtt://HOST:PORT"),
    ('[mqtt]\nbroker = "mqtt://localhost;password=hunter2"', "settings", "mqtt://HOST:PORT"),
    ('[mqtt]\nbroker = { password = "hunter2" }', "settings", "text in quotes"),
    (LOGIN + 'password = "hunter2"', "settings", "password_file"),
    (LOGIN + "password = hunter2", "settings", "in quotes"),
    (LOGIN + 'password_file = "secret"', "broker", "logged in"),
    (LOGIN + 'password_file = "hunter2"', "broker", "mqtt.password_file names no file"),
    (LOGIN + 'password_file = "~hunter2"', "settings", "~/"),
    (LOGIN + 'password_file = ["hunter2"]', "settings", "a path in quotes"),
    (TLS + 'cert_file = "secret"\nkey_file = "secret"', "broker", "cannot be used"),
    (TLS + f'cert_file = """{KEY}"""', "broker", "mqtt.cert_file names no file"),
    (TLS + f'ca_file = """{KEY}"""', "broker", "mqtt.ca_file names no file"),
    (TLS + f'cert_file = "secret"\nkey_file = """{KEY}"""', "broker", "mqtt.key_file names no"),
    ('[alarm]\nplayer = "ring --token \'hunter2"', "settings", "is not a command"),
    ('[web]\nhost = "0.0.0.0"', "disk", "0 nights"),
]


def test_no_secret_is_shown_wherever_it_was_put(broker, state_dir, tmp_path):
    state_dir.mkdir()
    (state_dir / TOKEN_FILE_NAME).write_text(SECRET * 4)
    (tmp_path / "secret").write_text(KEY)
    config = tmp_path / "somnod.toml"
    for text, part, words in CASES:
        config.write_text(text.replace("{broker}", f"127.0.0.1:{broker.port}"))
        arguments = ["--json", "--config", str(config), "--state-dir", str(state_dir)]
        result = CliRunner().invoke(command, arguments, catch_exceptions=False)
        assert SECRET not in result.output, text
        details = {each["part"]: each["detail"] for each in json.loads(result.stdout)}
        assert words in details[part], text
