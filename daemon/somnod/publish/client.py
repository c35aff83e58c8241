"""Making a paho client from the settings: login, TLS, and errors in plain words."""

import os
import socket
import ssl
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from somnod.errors import SomnodError
from somnod.files.decoding import read_text
from somnod.settings import MqttSettings

KEEPALIVE_S = 20
PASSWORD_CREDENTIAL = "mqtt-password"
_CONNECT_S = 8.0


class BrokerError(Exception):
    """Why the broker could not be used, and what to try."""


class ClientFactory:
    """Reads secrets and certificates once, so that a mistake in them stops the start."""

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self.host, self.port = settings.address()
        _require_files(settings)
        self._password = _read_password(settings)
        self._tls = _tls_context(settings) if settings.uses_tls else None

    def make(self, client_id: str) -> mqtt.Client:
        # A fresh client for each connection: paho would resend an old client's stale state.
        client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.suppress_exceptions = True
        client.max_inflight_messages_set(0)
        if self._settings.username:
            client.username_pw_set(self._settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def connect(self, client: mqtt.Client) -> None:
        """Connect and start the network thread. Raises `BrokerError`."""
        where = f"the broker at {self.host}:{self.port}"
        answered = threading.Event()
        reasons: list[Any] = []

        def on_connect(_client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
            reasons.append(reason)
            answered.set()

        client.on_connect = on_connect
        client.on_socket_close = lambda *_: answered.set()
        try:
            client.connect(self.host, self.port, KEEPALIVE_S)
        except ssl.SSLError as error:
            advice = "check mqtt.ca_file, the host name and this computer's clock"
            raise BrokerError(f"TLS with {where} failed ({error}); {advice}") from error
        except (OSError, UnicodeError) as error:
            advice = "check that it is running and listens on that address"
            raise BrokerError(f"cannot reach {where} ({error}); {advice}") from error
        if isinstance(connection := client.socket(), socket.socket):
            # Else an epoch can wait 40 ms behind the message before it.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        answered.wait(_CONNECT_S)
        if not reasons:
            advice = "check whether it wants TLS (mqtts://) or a client certificate"
            raise BrokerError(f"{where} did not answer; {advice}")
        if reasons[0].is_failure:
            advice = "check mqtt.username and mqtt.password_file"
            raise BrokerError(f"{where} refused the login ({reasons[0]}); {advice}")


def close(client: mqtt.Client) -> None:
    """End a connection without waiting on a frozen broker. The broker then sends the will."""
    if isinstance(connection := client.socket(), socket.socket):
        with suppress(OSError):  # Already closed.
            # Beneath any TLS, whose state belongs to the network thread.
            socket.socket.shutdown(connection, socket.SHUT_RDWR)
    client.loop_stop()
    if (connection := client.socket()) is not None:
        connection.close()


def try_broker(settings: MqttSettings) -> None:
    """Log in and leave again. Raises `BrokerError`."""
    factory = ClientFactory(settings)
    client = factory.make(f"somnod-check-{os.getpid()}")
    try:
        factory.connect(client)
        client.disconnect()
    finally:
        close(client)


def _require_files(settings: MqttSettings) -> None:
    """A value that is no file's name may be the password or key itself, so it is not repeated."""
    for name in ("password_file", "ca_file", "cert_file", "key_file"):
        path = getattr(settings, name)
        if path and not os.access(path, os.R_OK):
            raise SomnodError(
                f"mqtt.{name} names no file that this user can read; "
                "it takes a file's path, and not what the file holds"
            )


def _read_password(settings: MqttSettings) -> str | None:
    path = settings.password_file
    if path is None and settings.username and "CREDENTIALS_DIRECTORY" in os.environ:
        credential = Path(os.environ["CREDENTIALS_DIRECTORY"]) / PASSWORD_CREDENTIAL
        path = credential if credential.exists() else None
    password = read_text(path).strip("\n") if path else None
    if password and not settings.username:
        raise SomnodError(f"{path} holds a password, but mqtt.username is not set")
    return password or None


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    if settings.key_file and not settings.cert_file:
        raise SomnodError("mqtt.key_file needs mqtt.cert_file")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise SomnodError(f"mqtt.ca_file {settings.ca_file} cannot be used: {error}") from error
    if settings.ca_file:
        # Python 3.13 would refuse an authority made as Mosquitto's manual says, for lack of a
        # key-usage extension. Signatures, dates and the host's name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    try:
        if settings.cert_file:
            # An empty passphrase makes an encrypted key an error, not a prompt.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise SomnodError(
            f"mqtt.cert_file {settings.cert_file} and its key cannot be used: {error}"
        ) from error
    return context
