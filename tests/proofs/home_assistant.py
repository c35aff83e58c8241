"""A real Home Assistant, set up and operated through the API that its own pages use."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import yaml

from tests.proofs import manual, roots
from tests.proofs.terminal import PATIENCE_S
from tests.support.commands import wait_for

URL = "http://127.0.0.1:8123/"
DEVICE_NAME = "somnod bedside"
# The bedroom's lamp, and an echo of the Event entity, can be watched on the broker.
_CONFIGURATION = """
homeassistant: {time_zone: UTC}
api:
config:
mqtt:
  - light:
      name: Bedroom
      schema: json
      command_topic: home/lamp
      supported_color_modes: [brightness]
automation:
  - alias: Echo
    mode: queued
    max: 100
    triggers:
      - trigger: state
        entity_id: event.somnod_bedside_event
        not_from: unavailable
        not_to: [unavailable, unknown]
    actions:
      - action: mqtt.publish
        data: {topic: home/event, payload: "{{ trigger.to_state.attributes.event_type }}"}
"""


class HomeAssistant:
    def __init__(self, log):
        self._root, self._log = roots.home_assistant(roots.HOME_ASSISTANT_VERSION), log
        self._process = self._token = None
        shutil.rmtree(self._root / "config", ignore_errors=True)
        (self._root / "config").mkdir()
        (self._root / "config/configuration.yaml").write_text(_CONFIGURATION)
        (self._root / "etc/resolv.conf").write_text("")

    def start(self):
        hass = ("/opt/hass/bin/hass", "--config", "/config", "--skip-pip")
        self._process = subprocess.Popen(
            roots.chroot_command(self._root, *hass),
            env=roots.CLEAN_ENVIRONMENT,
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )
        wait_for(self._is_running, PATIENCE_S)

    def stop(self):
        if self._process and self._process.poll() is None:
            pid = self._process.pid  # That of `unshare`, which passes no signal on.
            os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), signal.SIGTERM)
            self._process.wait()

    def add_broker(self, port):
        flow = self.ask("config/config_entries/flow", {"handler": "mqtt"})
        no_tls = {"set_client_cert": False, "set_ca_cert": "off"}
        answers = {"broker": "127.0.0.1", "port": port, "other_settings": no_tls}
        done = self.ask(f"config/config_entries/flow/{flow['flow_id']}", answers)
        assert done["type"] == "create_entry", done

    def add_documented_automations(self):
        configuration = yaml.safe_load(_CONFIGURATION)
        configuration["automation"] += map(yaml.safe_load, manual.automations())
        (self._root / "config/configuration.yaml").write_text(yaml.safe_dump(configuration))
        self.ask("services/automation/reload", {})

    def entities(self):
        """The device's entities, by the names that it shows."""
        named = ((each["attributes"].get("friendly_name", ""), each) for each in self.ask("states"))
        return {
            name.removeprefix(f"{DEVICE_NAME} "): each
            for name, each in named
            if name.startswith(DEVICE_NAME)
        }

    def operate(self, name, action, **values):
        entity_id = self.entities()[name]["entity_id"]
        self.ask(f"services/{entity_id.split('.')[0]}/{action}", {"entity_id": entity_id, **values})

    def ask(self, path, body=None):
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        return _fetch(f"api/{path}", None if body is None else json.dumps(body), headers)

    def _is_running(self):
        assert self._process.poll() is None, f"Home Assistant stopped; see {self._log.name}"
        with suppress(OSError):
            self._token = self._token or self._create_owner()
            return self.ask("config")["state"] == "RUNNING"

    def _create_owner(self):
        owner = dict.fromkeys(("name", "username", "password"), "sleeper")
        code = self.ask("onboarding/users", {**owner, "client_id": URL, "language": "en"})
        form = {"grant_type": "authorization_code", "code": code["auth_code"], "client_id": URL}
        return _fetch("auth/token", urlencode(form), {})["access_token"]


def _fetch(path, body, headers):
    request = Request(URL + path, body and body.encode(), headers)
    with build_opener(ProxyHandler({})).open(request, timeout=300) as response:
        return json.load(response)
