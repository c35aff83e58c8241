"""The proofs do not run in CI, but what they read from the docs is held to the code here."""

import json
import subprocess

import pytest
import yaml

from somnod.publish.home_assistant import EVENT_NAMES, discovery_payload
from tests.proofs import manual


def test_the_documented_entities_and_events_are_those_announced():
    announced = json.loads(discovery_payload("bedside"))["components"].values()
    documented = [name for names in manual.entities().values() for name in names]
    assert sorted(documented) == sorted(each["name"] for each in announced)
    assert manual.events() == set(EVENT_NAMES)


def test_the_automations_wait_for_events_that_exist():
    automations = list(map(yaml.safe_load, manual.automations()))
    assert {each["triggers"][0]["payload"] for each in automations} == {"sleep_onset", "alarm"}


@pytest.mark.parametrize("heading", ["As a service", "For one user", "A local broker", "TLS"])
def test_each_line_of_a_recipe_is_a_whole_command(heading):
    commands = [each for recipe in manual.recipes("docs/install.md", heading) for each in recipe]
    assert commands
    for command in commands:
        subprocess.run(["bash", "-n", "-c", command], check=True)
