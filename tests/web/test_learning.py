"""What a night's page says of learning and of the second opinion, from the real code's records."""

import json
import re
from dataclasses import replace

import numpy as np

from somnod.adaptation.offers import OFFERED_EPOCHS
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.nights import second_opinion
from somnod.nights.adapt import adapt_after
from somnod.nights.importing import import_recording
from somnod.nights.origin import origin_of
from somnod.settings import NightSettings
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from somnod.web.app import create_app
from tests.report.nights import SHORT_NIGHT, add_night

LEARNS = "somnod learns from it"


def offered(text):
    return json.loads(re.search("data-facts='(.*?)'", text)[1])["offered"]


def test_it_claims_an_opinion_and_asks_for_help_only_where_that_is_true(
    client, store, settings, model, nap_edf, monkeypatch
):
    recording = open_recording(nap_edf, ReadOptions())
    night_id = import_recording(store, recording, origin_of(recording), model)[0].id
    address = f"/nights/{night_id}"

    def adapted(opinion):
        summary = adapt_after(store, model, night_id, second_opinion=opinion)
        return summary, client.get(address).text

    monkeypatch.setattr(second_opinion, "_opinion_on", lambda lesson, _: np.exp(lesson.teacher))
    assert "These stages include a second opinion from YASA." in adapted("yasa")[1]
    page = adapted(None)[1]
    assert "include a second opinion" not in page and "now lack YASA" in page
    assert "YASA" not in adapted(None)[1]
    monkeypatch.setattr(second_opinion, "find_spec", lambda _: None)
    summary, text = adapted("yasa")
    assert "second opinion was skipped: YASA is not installed" in text
    assert (offered(text), len(summary.offered)) == (summary.offered, OFFERED_EPOCHS)
    assert LEARNS in text

    unadapting = create_app(replace(settings, night=NightSettings(adapt=False)), None)
    store.nights.update(night_id, is_someone_elses=True)
    guests = client.get(address).text
    store.nights.update(night_id, is_someone_elses=False)
    for text in (guests, unadapting.test_client().get(address).text):
        assert (offered(text), LEARNS in text) == ([], False)
    for dropped, learns in (("signals", True), ("features", False)):
        store.connection.execute(f"DELETE FROM {dropped}")
        text = client.get(address).text
        assert (offered(text), LEARNS in text) == ([], learns)


def test_a_night_is_being_gone_over_only_while_somnod_runs(client, store):
    address = f"/nights/{add_night(store, SHORT_NIGHT, status=Status.ENDED)}"
    assert "will go over this night when it next runs" in client.get(address).text
    write_live(store.state_dir, Signal("connecting"))
    assert "is still going over this night" in client.get(address).text
