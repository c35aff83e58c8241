"""A Mosquitto that wants a login."""

import subprocess

from tests.support.broker import Mosquitto


def login_broker(folder, username, password):
    folder.mkdir()
    command = ["mosquitto_passwd", "-b", "-c", folder / "users", username, password]
    subprocess.run(command, check=True)
    return Mosquitto(folder, f"password_file {folder}/users").start()
