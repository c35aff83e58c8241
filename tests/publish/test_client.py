import ssl
import subprocess

import pytest

from somnod.publish.client import BrokerError, try_broker
from somnod.settings import MqttSettings
from tests.support.broker import Mosquitto

# As in Mosquitto's manual: the authority has no key usage, and the server only a common name.
RECIPE = """
for name in ca stranger; do
    openssl req -x509 -extensions v3_ca $KEY -keyout $name.key -out $name.crt -subj /CN=$name
done
openssl req -new $KEY -keyout server.key -out server.csr -subj /CN=localhost
openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 1
""".replace("$KEY", "-nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256")


@pytest.mark.filterwarnings("ignore:unclosed <ssl")  # paho does not close a refused socket.
def test_an_authority_from_mosquittos_manual_works_under_python_313s_rules(tmp_path, monkeypatch):
    def strict_context(make=ssl.create_default_context, **options):
        context = make(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    subprocess.run(["sh", "-ec", RECIPE], cwd=tmp_path, check=True, capture_output=True)
    listener = (
        f"allow_anonymous true\ncertfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    )
    with Mosquitto(tmp_path, listener).start() as broker:
        try_broker(MqttSettings(f"mqtts://localhost:{broker.port}", ca_file=tmp_path / "ca.crt"))
        for host, authority in (("localhost", "stranger.crt"), ("127.0.0.1", "ca.crt")):
            with pytest.raises(BrokerError, match="TLS"):
                try_broker(
                    MqttSettings(f"mqtts://{host}:{broker.port}", ca_file=tmp_path / authority)
                )


def test_a_leftover_credential_is_ignored_once_there_is_no_login(broker, tmp_path, monkeypatch):
    (tmp_path / "mqtt-password").write_text("old")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    try_broker(MqttSettings(broker.url))
