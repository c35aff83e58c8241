"""From stored nights to the next night's head: derivations, imports, corrections and rollbacks."""

import csv
import io
from dataclasses import replace
from datetime import date, time

import edfio
import numpy as np
import pytest

from somnod.adaptation import gate
from somnod.demo.simulation import simulate_night
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions, ScoringOptions
from somnod.files.recordings import open_recording
from somnod.nights import restaging
from somnod.nights.adapt import Asker, adapt_after, reset, roll_back
from somnod.nights.editing import Correction, Edit, edit_night
from somnod.nights.forget import forget
from somnod.nights.importing import import_recording
from somnod.nights.labels import choose_night, read_labels
from somnod.nights.offline import final_stages, personal_for, stage_recording
from somnod.nights.origin import origin_of
from somnod.nights.scoring_sheet import SHEET_COLUMNS, sheet_in
from somnod.nights.second_opinion import Opinion
from somnod.stages import Stage, label_of
from somnod.staging.head import Personal
from tests.store.filling import add_night
from tests.support.commands import somnod


@pytest.fixture
def keep(store, model):
    def keep(edf, channel=None, headset="file"):
        recording = open_recording(edf, ReadOptions(channel))
        origin = replace(origin_of(recording), headset=headset)
        return import_recording(store, recording, origin, model)[0]

    return keep


@pytest.fixture(scope="module")
def three_channels(tmp_path_factory):
    signal_uv, rng = simulate_night(4, 560)[0], np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(
            gain * signal_uv + rng.normal(0, 0.3, len(signal_uv)),
            100,
            label=label,
            physical_dimension="uV",
        )
        for label, gain in (("A", 1), ("B", 0.2), ("C", 1.2))
    ]
    path = tmp_path_factory.mktemp("three") / "three.edf"
    recording = edfio.Recording(startdate=date(2026, 3, 9))
    edfio.Edf(signals, recording=recording, starttime=time(23)).write(path)
    return path


def probabilities(epochs):
    return np.array([each.probabilities for each in epochs if each.probabilities is not None])


def test_two_derivations_teach_each_alone_and_no_third(store, model, keep, three_channels):
    adapt_after(store, model, keep(three_channels, "A+B").id)

    def staged(channel, personal):
        recording = open_recording(three_channels, ReadOptions(channel))
        return np.log(probabilities(stage_recording(recording, model, personal)))

    learnt = personal_for(store.state_dir, model, "B")
    assert learnt.derivations == ("A", "B")
    assert learnt.calibration_at(1, model.level_count) is not None
    assert personal_for(store.state_dir, model, "C") is None
    own = Personal(learnt.other_heads[0], learnt.calibration_at(1, model.level_count))
    np.testing.assert_allclose(staged("B", learnt), staged("B", own), atol=1e-4)
    mean = (staged("A", learnt) + staged("C", None)) / 2
    assert np.ptp(staged("A+C", learnt) - mean, axis=1).max() < 1e-3


def test_stage_in_hindsight_gives_a_stored_nights_final_stages(store, model, keep, night_edfs):
    night = keep(night_edfs[0])
    adapt_after(store, model, night.id)
    recording, stored = open_recording(night_edfs[0]), store.epochs.list(night.id)
    live = list(stage_recording(recording, model))
    final, _ = final_stages(live, recording, model, None, None)
    np.testing.assert_allclose(probabilities(final), probabilities(stored), atol=0.01)
    assert np.abs(probabilities(final) - probabilities(live)).max() > 0.1
    assert [each.live_stage for each in stored] == [each.stage for each in live]


def test_an_imported_night_goes_on_teaching_its_headset(store, model, keep, night_edfs):
    imported, worn = keep(night_edfs[0]), keep(night_edfs[1], headset="muse_s")
    summary = adapt_after(store, model, worn.id)
    assert store.heads.get(summary.head).nights == (imported.id, worn.id)
    forget(store, [store.nights.get(imported.id)], model)
    assert store.heads.in_use(worn.setup).nights == (worn.id,)


def test_a_rollback_holds_until_the_wearer_adapts(store, model, keep, night_edfs):
    for edf in night_edfs[:2]:
        adapt_after(store, model, keep(edf).id)
    assert roll_back(store, model) == 1
    night = keep(night_edfs[2])
    held = adapt_after(store, model, night.id, asker=Asker.MORNING)
    assert (held.verdict, held.head) == ("skipped", 1)
    assert "somnod adapt" in held.reason
    epoch = store.epochs.list(night.id)[100]
    assert not np.array_equal(epoch.probabilities, epoch.live_probabilities)
    lifted = adapt_after(store, model, night.id)
    assert (lifted.head, "no longer holds" in lifted.reason) == (3, True)
    assert adapt_after(store, model, night.id, asker=Asker.MORNING).verdict == "accepted"


def test_adapting_again_makes_no_head_for_a_rollback_to_stop_at(
    store, model, keep, night_edfs, nap_edf
):
    night = keep(night_edfs[0])
    summaries = [adapt_after(store, model, each.id) for each in (night, night, keep(nap_edf))]
    assert [(each.verdict, each.head) for each in summaries] == 3 * [("accepted", 1)]
    assert roll_back(store, model) is None


def test_scoring_an_older_night_gives_the_head_that_adapting_again_would(
    store, model, keep, night_edfs
):
    older, newer = (keep(each) for each in night_edfs[:2])
    scoring = np.array([label_of(epoch.live_stage) for epoch in store.epochs.list(older.id)])
    assert adapt_after(store, model, older.id, labels=scoring).head == 1
    assert adapt_after(store, model, newer.id).head == 1


def test_a_nap_keeps_the_stages_of_the_wearers_head(store, model, keep, night_edfs, nap_edf):
    adapt_after(store, model, keep(night_edfs[0]).id)
    recording, personal = open_recording(nap_edf), store.heads.get(1).personal
    live, shipped = (list(stage_recording(recording, model, each)) for each in (personal, None))
    final, _ = final_stages(live, recording, model, personal, None)
    np.testing.assert_allclose(probabilities(final), probabilities(live), atol=1e-3)
    assert np.abs(probabilities(final) - probabilities(shipped)).max() > 0.01


def test_no_other_headset_or_profile_lifts_a_rollback(store, model, keep, night_edfs):
    first = keep(night_edfs[0])
    adapt_after(store, model, first.id)
    roll_back(store, model)
    other = keep(night_edfs[1], headset="muse_s")
    assert "rollback holds" in adapt_after(store, model, other.id, asker=Asker.MORNING).reason
    forget(store, [store.nights.get(first.id)], model)
    assert "rollback holds" in adapt_after(store, model, other.id, asker=Asker.MORNING).reason


def test_a_nap_makes_no_head_for_a_rollback_to_stop_at(store, model, keep, night_edfs, nap_edf):
    night = keep(night_edfs[0])
    adapt_after(store, model, night.id)
    nap = keep(nap_edf)
    summary = adapt_after(store, model, nap.id, asker=Asker.MORNING)
    assert (summary.verdict, summary.head) == ("skipped", 1)
    edit_night(store, night.id, Edit(corrections=[Correction(400, 425, Stage.W)]), None)
    summary = adapt_after(store, model, nap.id, asker=Asker.MORNING)
    assert (summary.head, summary.labelled_epochs) == (2, 25)


def test_final_stages_are_not_made_worse_or_said_to_be_other_than_they_are(
    store, model, keep, night_edfs, monkeypatch
):
    night = keep(night_edfs[0])
    asked = Opinion(np.full((len(store.epochs.features(night.id).indices), 5), 0.2))
    monkeypatch.setattr(restaging, "ask_yasa", lambda *_: asked)
    first = adapt_after(store, model, night.id, second_opinion="yasa")
    assert "now lack YASA's opinion" in adapt_after(store, model, night.id).reason
    assert "YASA" not in adapt_after(store, model, night.id, second_opinion="yasa").reason
    final = probabilities(store.epochs.list(night.id))
    with monkeypatch.context() as patch:
        patch.setattr(gate, "complaint", lambda checks: "it is bad")
        tried = adapt_after(store, model, night.id, "paper")
    store.connection.execute("DELETE FROM signals")
    pruned = adapt_after(store, model, night.id)
    assert (tried.verdict, pruned.verdict) == ("rejected", "accepted")
    np.testing.assert_array_equal(probabilities(store.epochs.list(night.id)), final)
    for name in ("second_opinion", "restaged_share", "offered"):
        assert getattr(pruned, name) == getattr(tried, name) == getattr(first, name)


def test_forgetting_undoes_no_rollback_and_a_reset_lifts_it(store, model, keep, night_edfs):
    for edf in night_edfs[:2]:
        adapt_after(store, model, keep(edf).id)
    roll_back(store, model)
    assert forget(store, store.nights.list()[:1], model) == [None]
    reset(store)
    assert adapt_after(store, model, store.nights.latest().id, asker=Asker.MORNING).head


def test_corrections_count_as_labels_beside_a_scoring_and_stay(store, model, keep, night_edfs):
    night = keep(night_edfs[0])
    edit = Edit(start=150, corrections=[Correction(400, 425, Stage.W)])
    edit_night(store, night.id, edit, None)
    scoring = simulate_night(0, 480)[1].astype(int)
    wrong = adapt_after(store, model, night.id, labels=(scoring + 1) % 5)
    assert (wrong.verdict, store.epochs.scoring(night.id)) == ("rejected", {})
    assert wrong.reason.endswith("The labels are not kept.")
    summary = adapt_after(store, model, night.id, labels=scoring[:200])
    assert (summary.verdict, summary.labelled_epochs) == ("accepted", 75)
    assert (len(summary.offered), min(summary.offered) >= 200) == (40, True)
    assert min(wrong.offered) >= 150
    assert {each.stage for each in store.epochs.list(night.id)[400:425]} == {Stage.W}


@pytest.mark.parametrize(
    ("line", "separator", "encoding"),
    [("{}\n", ",", "utf-8"), ('"{}"\r\n', '";"', "utf-8-sig"), ("{}\r\n", "\t", "utf-16")],
)
def test_a_sheet_finds_its_night_and_epochs_after_newer_nights_and_a_change_of_clock(
    store, tmp_path, caplog, line, separator, encoding
):
    old, new = (add_night(store, day, 200) for day in (0, 1))
    sheet, answers = tmp_path / "sheet.csv", {3: "", 8: "n2", 9: "W", 20: "REM"}
    rows = [SHEET_COLUMNS] + [
        (30 * at, 30, stage, at, f"23:{30 + at // 2}:{30 * (at % 2):02}", old)
        for at, stage in answers.items()
    ]
    text = "".join(line.format(separator.join(map(str, row))) for row in rows)
    sheet.write_bytes(text.encode(encoding))
    caplog.set_level("INFO")
    labels = read_labels(store, store.nights.get(old), sheet, ScoringOptions())
    assert {at: label for at, label in enumerate(labels) if label >= 0} == {8: 2, 9: 0, 20: 4}
    [line] = caplog.messages
    assert line.endswith("after the recording's start, by its onsets")
    assert [choose_night(store, *each).id for each in ((None, sheet), (None,))] == [old, new]
    with pytest.raises(SomnodError, match="leave out --night"):
        choose_night(store, new, sheet)
    store.nights.delete(old)
    with pytest.raises(SomnodError, match="no longer stored"):
        choose_night(store, None, sheet)


def test_offered_epochs_go_out_as_a_sheet_and_come_back_as_labels(
    store, model, keep, night_edfs, tmp_path
):
    night, truth = keep(night_edfs[0]), night_edfs[0].with_suffix(".txt").read_text().splitlines()
    sheet = tmp_path / "sheet.csv"
    for expected in (39, 78):
        before = list(store.connection.iterdump())
        printed = somnod("adapt", "--offer", "--state-dir", store.state_dir).stdout
        assert list(store.connection.iterdump()) == before
        rows = list(csv.DictReader(io.StringIO(printed)))
        for row in [row for row in rows if not row["stage"]][1:]:
            row["stage"] = truth[int(row["epoch"])]
        with sheet.open("w", newline="") as file:
            csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
        assert sheet_in(sheet).night_id == night.id
        labels = read_labels(store, night, sheet, ScoringOptions())
        summary = adapt_after(store, model, night.id, labels=labels)
        assert (summary.verdict, summary.labelled_epochs) == ("accepted", expected)
        assert len(summary.offered) == 40
        assert not set(summary.offered) & set(np.flatnonzero(labels >= 0))
