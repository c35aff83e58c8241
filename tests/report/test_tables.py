import csv
import io
import json
import re
import time
from datetime import datetime

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from somnod.report.notices import details
from somnod.report.record import read_record
from somnod.report.stage_table import StageRow, write_stage_table
from somnod.report.tables import night_csv, night_json, nights_csv
from somnod.settings import NightSettings
from somnod.stages import Quality, Stage
from tests.report.nights import adaptation, add_night, spelt


def test_csv_has_final_and_live_stages_and_blanks_for_unscored(store):
    night_id = add_night(store, spelt("W2?"), epochs_in_bed=2)
    store.epochs.set_final(night_id, np.array([1]), np.array([[0, 0, 0.25, 0.75, 0]]))
    assert night_csv(read_record(store, store.nights.get(night_id))).splitlines() == [
        "epoch,onset_s,stage,p_w,p_n1,p_n2,p_n3,p_rem,quality,start,live_stage,derivation,in_bed",
        "0,0,W,0.8000,0.0500,0.0500,0.0500,0.0500,ok,2026-03-06T23:10:00+01:00,W,Fpz-Cz,1",
        "1,30,N3,0.0000,0.0000,0.2500,0.7500,0.0000,ok,2026-03-06T23:10:30+01:00,N2,Fpz-Cz,1",
        "2,60,unscored,,,,,,gap,2026-03-06T23:11:00+01:00,unscored,Fpz-Cz,0",
    ]


@settings(derandomize=True, database=None, deadline=None)
@given(st.text('=+-@\uff1d \t\r\n;,"a1('))
@example("\t=1+1")
@example("x;=1+1")
def test_no_text_becomes_a_formula_whatever_the_separator(text):
    file = io.StringIO()
    write_stage_table(file, [StageRow(0, Stage.W, None, Quality.OK, [text])], ["name"])
    for separator in ",;\t":
        rows = list(csv.reader(io.StringIO(file.getvalue()), delimiter=separator))
        assert len(rows) == 2
        assert not any(re.match(r"\s*[-=+@\uff1d]", cell) for cell in rows[1])


def test_json_counts_time_in_bed_but_keeps_every_epoch(store):
    night_id = add_night(store, spelt("W2R??"), epochs_in_bed=3, adaptation=adaptation())
    night = store.nights.get(night_id)
    document = json.loads(night_json(read_record(store, night)))
    assert document["hypnogram"] == ["W", "N2", "REM"]
    assert document["end"] == "2026-03-06T23:11:30+01:00"
    assert (document["statistics"], document["adaptation"]) == (night.statistics, adaptation())
    assert [epoch["probabilities"] for epoch in document["epochs"][2:]] == [
        {"W": 0.05, "N1": 0.05, "N2": 0.05, "N3": 0.05, "REM": 0.8},
        None,
        None,
    ]


def test_times_follow_a_change_to_summer_time(store, monkeypatch):
    start = datetime.fromisoformat("2026-03-29T01:59:30+01:00")
    night = store.nights.get(add_night(store, spelt("22"), start))
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            record = read_record(store, night)
            epochs = json.loads(night_json(record))["epochs"]
            [row] = csv.DictReader(io.StringIO(nights_csv([night], NightSettings.day_starts_at)))
            said = details(record)
    finally:
        time.tzset()
    assert [epoch["start"][11:] for epoch in epochs] == ["01:59:30+01:00", "03:00:00+02:00"]
    assert row["end"] == "2026-03-29T03:00:30+02:00"
    assert said == ["The clocks went forward by 1 h 00 min during it."]
