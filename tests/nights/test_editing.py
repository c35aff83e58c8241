"""Edits change what a night says, can be undone, and leave what was recorded alone."""

import json
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from somnod.cli.main import program
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.nights.editing import Correction, Edit, edit_night, edits_of, merge_nights, undo_edit
from somnod.nights.figures import refresh_figures
from somnod.nights.forget import forget
from somnod.nights.importing import import_recording
from somnod.nights.moments import epoch_at
from somnod.nights.origin import origin_of
from somnod.nights.stored_nights import load_night, part_to_learn_from, pooled_nights
from somnod.report.record import read_record
from somnod.report.spectrogram import power_density
from somnod.stages import NO_LABEL, SCORED_STAGES, Stage
from somnod.staging.head import Personal
from somnod.store.nights import Status
from tests.report.nights import START, adaptation, add_night, noise, spelt

# From 23:10 to 23:50.
NIGHT = "W" * 20 + "2" * 40 + "W" * 20


@pytest.fixture
def run(store):
    def invoke(*arguments):
        arguments = [*map(str, arguments), "--state-dir", str(store.state_dir)]
        result = CliRunner().invoke(program, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke


def night(store, letters=NIGHT, after_min=0, **columns):
    start = START + timedelta(minutes=after_min)
    night_id = add_night(store, spelt(letters), start, noise(len(letters)), **columns)
    refresh_figures(store, night_id)
    return night_id


def dump(store):
    """Every row, but for the counters that only grow."""
    return sorted(line for line in store.connection.iterdump() if "sqlite_sequence" not in line)


def recorded(store):
    query = (
        "SELECT start_unix_s, stage, probabilities, quality, signal_uv"
        " FROM epochs LEFT JOIN signals USING (night, epoch)"
        " WHERE derivation != '' ORDER BY start_unix_s"
    )
    return [tuple(row) for row in store.connection.execute(query)]


def test_a_trim_is_the_time_in_bed_in_every_form_of_the_report(store, run):
    night_id = night(store)
    whole = power_density(store, read_record(store, store.nights.get(night_id)))[1]
    assert "23:15-23:45" in run("edit", "last", "--start", "23:15", "--end", "23:45")
    report = json.loads(run("report", "--json"))
    assert (report["start"][11:16], report["end"][11:16]) == ("23:15", "23:45")
    assert report["hypnogram"] == spelt(NIGHT[10:70])
    figures = report["statistics"]
    assert (figures["time_in_bed_min"], figures["onset_latency_min"]) == (30, 5)
    assert json.loads(run("nights", "--json"))[0]["statistics"] == figures
    rows = run("report", "--format", "csv").splitlines()[1:]
    assert "".join(row[-1] for row in rows) == "0" * 10 + "1" * 60 + "0" * 10
    assert "23:15 to 23:45" in run("report", "--format", "html")
    trimmed = power_density(store, read_record(store, store.nights.get(night_id)))[1]
    np.testing.assert_allclose(trimmed, whole[10:70], rtol=1e-4)
    run("edit", "last", "--start", "start", "--end", "end")
    assert store.nights.get(night_id).statistics["time_in_bed_min"] == 40


def test_a_correction_changes_the_figures_and_the_kind_but_no_live_stage(store, run):
    night_id = night(store)
    run("edit", night_id, "--correct", "23:20", "23:35", "w")
    stored = store.nights.get(night_id)
    assert (stored.statistics["total_sleep_min"], stored.kind) == (5, "no_sleep")
    assert [each.live_stage for each in store.epochs.list(night_id)] == spelt(NIGHT)
    assert "You corrected 15 min" in run("report")


def test_adaptation_gets_corrections_as_labels_and_nothing_that_was_trimmed(store, model, nap_edf):
    recording = open_recording(nap_edf, ReadOptions())
    night_id = import_recording(store, recording, origin_of(recording), model)[0].id
    store.epochs.set_labels(night_id, np.array([NO_LABEL] * 25 + [1] * 10))
    edit_night(store, night_id, Edit(10, 90, [Correction(20, 30, Stage.REM)]), None)

    def labels():
        stored = store.nights.get(night_id)
        data = part_to_learn_from(store, stored, load_night(store, stored, model))
        return dict(zip(data.indices.tolist(), data.labels.tolist(), strict=True))

    assert set(labels()) <= set(range(10, 90))
    assert [labels()[index] for index in (19, 20, 29, 30)] == [NO_LABEL, 4, 4, 1]
    store.epochs.set_final(night_id, np.arange(100), np.eye(5)[[0] * 100])
    assert store.epochs.list(night_id)[20].stage is Stage.REM
    undo_edit(store, night_id, None)
    assert [labels()[index] for index in (0, 20, 29, 30)] == [NO_LABEL, NO_LABEL, 1, 1]


def test_adaptation_learns_which_edits_differ_from_the_live_stages(store, model, nap_edf):
    recording = open_recording(nap_edf, ReadOptions())
    night_id = import_recording(store, recording, origin_of(recording), model)[0].id
    live = [each.live_stage for each in store.epochs.list(night_id)]
    other = Stage.REM if live[40] is not Stage.REM else Stage.W
    corrections = [Correction(20, 21, live[20]), Correction(40, 41, other)]
    edit_night(store, night_id, Edit(corrections=corrections), None)
    data = load_night(store, store.nights.get(night_id), model)
    assert (data.corrected, data.overruled) == ((20, 40), (40,))


def test_notes_and_tags_are_plain_text_wherever_they_are_shown(store, run):
    night(store)
    run("edit", "last", "--note", "late <b>tea</b>\x1b[2J\n[red]ü", "--tag", "Coffee, travel")
    run("edit", "last", "--untag", "travel", "--tag", "ill")
    [listed] = json.loads(run("nights", "--json"))
    assert (listed["note"], listed["tags"]) == ("late <b>tea</b> [2J [red]ü", ["coffee", "ill"])
    assert "[red]ü" in run("report")
    assert "&lt;b&gt;tea" in run("report", "--format", "html")
    assert "unchanged" in run("edit", "last", "--tag", "ill")
    assert len(run("edit", "last").splitlines()) == 2


def test_a_tag_reverses_no_text_keeps_its_emoji_and_can_always_be_removed(store, run):
    night_id, family = night(store), "\U0001f468\u200d\U0001f467"
    run("edit", "last", "--tag", f"a\u202eb {family}")
    assert f"a b {family}" in run("report")
    assert f"a b {family}" in run("nights")
    with pytest.raises(SomnodError, match="at most 40"):  # Each is two characters in lower case.
        edit_night(store, night_id, Edit(add_tags=["\u0130" * 40]), None)


def test_the_list_keeps_its_columns_for_scripts_and_rounds_as_the_page_does(store, run):
    night(store, "2" * 9)
    add_night(store, spelt("2" * 521), START + timedelta(days=1))
    assert [line.split()[5:11] for line in run("nights").splitlines()[1:]] == [
        ["0", "h", "05", "100", "%", "muse_s"],
        ["4", "h", "21", "100", "%", "muse_s"],
    ]


def test_someone_elses_night_is_unlearnt_and_is_not_last_night(store, run, model):
    own, guests = night(store), night(store, after_min=24 * 60)
    profile = store.heads.add_profile(replace(store.nights.get(own).setup, model=model.identity))
    for each in (own, guests):
        store.nights.update(each, profile=profile.id)
    store.heads.add(profile, "cluster", Personal(model.base_head), [own, guests])
    run("edit", guests, "--someone-elses")
    assert store.heads.get(1) is None
    assert guests not in [each.id for each in pooled_nights(store, profile, model)]
    assert store.nights.last_night().id == json.loads(run("report", "--json"))["night"] == own
    assert "someone else's" in run("report", guests)
    run("edit", guests, "--undo")
    assert store.nights.get(guests).may_be_learnt_from


def test_a_night_that_was_learnt_from_says_that_anyone_may_have_worn_the_band(store, run):
    night_id = night(store, adaptation=adaptation())
    assert f"somnod edit {night_id} --someone-elses" in run("report", "--format", "html")


def test_a_night_that_was_not_cut_short_can_be_marked_complete(store, run):
    night_id = night(store, end_reason="link")
    assert "Cut short at 23:50: the link" in run("report")
    run("edit", "last", "--complete")
    assert not store.nights.get(night_id).is_cut_short


def test_merged_nights_keep_their_times_with_the_break_unscored(store, run):
    first = night(store, NIGHT + "??", epochs_in_bed=80, end_reason="link", note="a")
    second = night(store, after_min=90, epochs_in_bed=70, end_reason="taken_off", note="b")
    before = recorded(store)
    assert run("edit", second, "--merge", first).startswith(f"Night {first}:")
    [merged] = store.nights.list()
    record = read_record(store, merged)
    assert record.stages == spelt(NIGHT + "?" * 100 + NIGHT[:70])
    assert np.ptp(np.diff([each.start_unix_s for each in store.epochs.list(first)])) == 0
    assert (merged.statistics["total_sleep_min"], merged.is_cut_short) == (40, False)
    assert (merged.note, recorded(store)) == ("a b", before)


def test_a_merge_is_undone_though_a_restore_gave_its_keys_to_other_rows(store):
    first, second = night(store), night(store, after_min=60)
    edit_night(store, second, Edit(note="second"), None)
    merge_nights(store, first, second)
    store.connection.execute("UPDATE sqlite_sequence SET seq = 0")
    other = night(store, after_min=24 * 60)
    edit_night(store, other, Edit(note="other"), None)
    store.connection.execute("UPDATE edits SET id = 1 WHERE id = (SELECT max(id) FROM edits)")
    undo_edit(store, first, None)
    undo_edit(store, second, None)
    found = [(each.id, each.note, store.epochs.count(each.id)) for each in store.nights.list()]
    assert found == [(first, None, 80), (second, None, 80), (other, "other", 80)]


def test_what_was_learnt_from_either_part_goes_with_the_merged_night(store, model):
    first, second = night(store), night(store, after_min=60)
    profile = store.heads.add_profile(store.nights.get(first).setup)
    version = store.heads.add(profile, "cluster", Personal(model.base_head), [second])
    merge_nights(store, first, second)
    store.heads.delete_learnt_from(first)
    assert store.heads.get(version) is None


@pytest.mark.parametrize(
    ("other", "complaint"),
    [
        ({"after_min": 20}, "overlap"),
        ({"after_min": 20 * 60}, "over 20 hours"),
        ({"after_min": 60, "derivation": "Cz"}, "differ in headset, channel or model"),
        ({"after_min": 60, "is_someone_elses": True}, "only one"),
        ({"after_min": 60, "status": Status.OPEN}, "still recording"),
    ],
)
def test_nights_that_are_not_one_do_not_merge(store, other, complaint):
    ids = night(store), night(store, **other)
    before = dump(store)
    with pytest.raises(SomnodError, match=complaint):
        merge_nights(store, *ids)
    assert dump(store) == before


def test_a_merge_does_not_jump_over_a_night(store):
    first, middle, last = (night(store, after_min=60 * hour) for hour in range(3))
    with pytest.raises(SomnodError, match=f"{middle} lies between"):
        merge_nights(store, first, last)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--start", "12:00"], "runs from 23:10 to 23:50"),
        (["--end", "81"], "epochs 0 to 80"),
        (["--end", "soon"], "not a moment"),
        (["--end", "-3"], "not a moment"),
        (["--end", "0001-01-01T00:00+14:00"], "not in night"),
        (["--start", "23:30", "--end", "23:20"], "no later than it starts"),
        (["--note", "n", "--correct", "1", "9", "W", "--correct", "5", "5", "W"], "no later"),
        (["--untag", "tea"], "no tag 'tea'"),
        (["--tag", " "], "empty"),
        (["--note", "n" * 2001], "at most 2000"),
        (["--undo"], "no edit to undo"),
        (["--undo", "--note", ""], "go alone"),
        (["--merge", "last"], "itself"),
    ],
)
def test_a_mistaken_edit_is_explained_and_changes_nothing(store, run, arguments, complaint):
    night(store)
    before = dump(store)
    with pytest.raises(SomnodError, match=complaint):
        run("edit", "last", *arguments)
    assert dump(store) == before


def test_a_time_that_the_clocks_repeat_needs_its_offset(store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        start = datetime(2026, 10, 25, tzinfo=UTC).astimezone()
        record = read_record(store, store.nights.get(add_night(store, spelt("2" * 300), start)))
        with pytest.raises(SomnodError, match="60 or 180"):
            epoch_at(record, "02:30")
        found = [epoch_at(record, each) for each in ("2026-10-25T02:30+01:00", "03:15")]
    time.tzset()
    assert found == [180, 270]


_SPANS = st.lists(st.integers(0, 30), min_size=2, max_size=2, unique=True).map(sorted)
_EDITS = st.one_of(
    st.just("merge"),
    _SPANS.map(lambda span: Edit(*span)),
    st.lists(st.tuples(_SPANS, st.sampled_from(SCORED_STAGES)), min_size=1, max_size=3).map(
        lambda spans: Edit(corrections=[Correction(*span, stage) for span, stage in spans])
    ),
    st.builds(Edit, note=st.text(max_size=5), add_tags=st.lists(st.sampled_from("abc"))),
    st.just(Edit(is_complete=True)),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 2), _EDITS), max_size=8))
def test_any_edits_spare_the_recording_and_undo_to_the_very_same_rows(store, steps):
    store.connection.execute("PRAGMA synchronous = OFF")
    for night_id in store.nights.ids():
        store.nights.delete(night_id)
    for number in range(3):
        signals = [None] * 33 + noise(2)
        start = START + timedelta(minutes=25 * number)
        night_id = add_night(store, spelt(NIGHT[10:45]), start, signals, end_reason="link")
        refresh_figures(store, night_id)
    before, recording, edited = dump(store), recorded(store), []
    for number, edit in steps:
        ids = store.nights.ids()
        number %= len(ids)
        if edit != "merge":
            edited += [ids[number]] if edit_night(store, ids[number], edit, None) else []
        elif number:
            edited.append(merge_nights(store, ids[number], ids[number - 1])[1])
        assert recorded(store) == recording
    for night_id in reversed(edited):
        undo_edit(store, night_id, None)
    assert not any(edits_of(store, each) for each in store.nights.ids())
    assert dump(store) == before


def test_end_closes_the_open_night_with_no_daemon_and_reports_it(store, run):
    night_id = add_night(store, spelt(NIGHT + "???"), status=Status.OPEN)
    assert "You ended it." in run("end")
    assert "still recording" not in run("report")
    stored = store.nights.get(night_id)
    assert (stored.status, stored.statistics["time_in_bed_min"]) == (Status.ENDED, 40)
    with pytest.raises(SomnodError, match="no night is open"):
        run("end")


def test_a_report_is_of_last_night_though_a_fitting_came_after_and_old_files_were_imported(
    store, run
):
    last_night, fitting = night(store), night(store, "W" * 12, 10 * 60)
    night(store, after_min=-5 * 365 * 24 * 60, origin="import")
    assert json.loads(run("report", "--json"))["night"] == last_night
    assert store.nights.find("last").id == fitting
    nap = night(store, after_min=15 * 60)
    assert store.nights.find("2026-03-07").id == nap


def test_forgetting_the_main_sleep_judges_the_doze_after_it_again(store, model):
    main, doze = night(store, "2" * 300 + "3" * 100), night(store, "2" * 60, after_min=300)
    assert store.nights.get(doze).kind == "nap"
    forget(store, [store.nights.get(main)], model)
    assert store.nights.get(doze).kind == "main"


def test_a_newer_version_of_the_model_makes_no_second_night_of_a_file(store, model, nap_edf):
    recording = open_recording(nap_edf, ReadOptions())
    origin = origin_of(recording)
    stored = night(store, fingerprint=origin.fingerprint, model="old", model_name=model.name)
    found, is_new = import_recording(store, recording, origin, model)
    assert (found.id, is_new) == (stored, False)
