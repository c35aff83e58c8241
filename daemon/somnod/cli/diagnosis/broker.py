"""Does the broker accept the login?"""

from collections.abc import Iterator

from somnod.cli.diagnosis.finding import Finding
from somnod.errors import SomnodError
from somnod.publish.client import BrokerError, try_broker
from somnod.settings import Settings


def check(settings: Settings) -> Iterator[Finding]:
    mqtt = settings.mqtt
    if mqtt.broker is None:
        yield Finding("broker", "skipped", "none is set; nights are staged and stored all the same")
        return
    facts = {
        "tls": mqtt.uses_tls,
        "login": mqtt.username is not None,
        "own_authority": mqtt.ca_file is not None,
        "client_certificate": mqtt.cert_file is not None,
    }
    try:
        try_broker(mqtt)
    except (SomnodError, BrokerError, OSError) as error:
        yield Finding("broker", "failed", str(error), facts)
    else:
        host, port = mqtt.address()
        yield Finding("broker", "ok", f"logged in to {host}:{port}", facts)
