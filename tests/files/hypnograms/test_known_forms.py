import logging
from datetime import UTC, datetime, timedelta, timezone
from itertools import groupby

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.forms import SCORING_FORMS
from somnod.files.hypnograms import read_hypnogram
from tests.files.saving import WAYS, saved, seeded

START = datetime(2024, 3, 4, 23, 40, tzinfo=UTC)
NAMES = ["Wake", "N1", "N2", "N3", "REM"]
RK = [0, 1, 2, 3, 5]
NIGHT = 4 * [0, 0, 0, 1, 2, 2, 1, 2, 2, 2, 3, 3, 2, 3, 3, 3, 3, 2, 4, 4, 4, 4, 4, 1]


def epochs(labels):
    return [(30 * at, label) for at, label in enumerate(labels) if label >= 0]


def runs(labels):
    for label, run in groupby(epochs(labels), key=lambda each: each[1]):
        onsets_s = [onset_s for onset_s, _ in run]
        yield onsets_s[0], 30 * len(onsets_s), label


def at(seconds, pattern="%H:%M:%S", start=START):
    return (start + timedelta(seconds=seconds)).strftime(pattern)


def since(seconds, pattern="%H:%M:%S"):
    return at(seconds, pattern, datetime(1970, 1, 1))


def each_epoch(header, time):
    return lambda labels: [*header, *(f"{time(o)},{NAMES[s]}" for o, s in epochs(labels))]


def edf(labels):
    notes = [edfio.EdfAnnotation(o, d, f"Sleep stage {'W123R'[s]}") for o, d, s in runs(labels)]
    return edfio.Edf([], starttime=START.time(), annotations=notes).to_bytes()


def nsrr(labels):
    concepts = ["Wake|0", *(f"Stage {n} sleep|{n}" for n in (1, 2, 3)), "REM sleep|5"]
    events = [("", "Recording Start Time", 0, 30 * len(labels))]
    events += [("Respiratory|Respiratory", "Hypopnea|Hypopnea", 40.5, 31)]
    events += [("Stages|Stages", concepts[s], o, d) for o, d, s in runs(labels)]
    lines = [
        f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{concept}</EventConcept>"
        f"<Start>{onset_s:.1f}</Start><Duration>{duration_s:.1f}</Duration></ScoredEvent>"
        for kind, concept, onset_s, duration_s in events
    ]
    top = ['<?xml version="1.0" encoding="UTF-8"?>', "<PSGAnnotation><EpochLength>30</EpochLength>"]
    return [*top, "<ScoredEvents>", *lines, "</ScoredEvents></PSGAnnotation>"]


def compumedics(labels):
    event = "<ScoredEvent><Name>Arousal</Name><Start>4</Start><Duration>9</Duration></ScoredEvent>"
    return [
        f"<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEvents>{event}</ScoredEvents>",
        "<SleepStages>",
        *(f"<SleepStage>{[*RK, 9][label]}</SleepStage>" for label in labels),
        "</SleepStages></CMPStudyConfig>",
    ]


def remlogic(pattern, header="Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]"):
    def write(labels):
        lines = ["RemLogic Event Export", "Recording Date:\t04/03/2024", "", "Events Included:"]
        lines += ["MCAP-A1", "SLEEP-REM", "SLEEP-S0", "", header]
        for onset_s, label in epochs(labels):
            stage, event = (
                ["W", "S1", "S2", "S3", "R"][label],
                ["S0", "S1", "S2", "S3", "REM"][label],
            )
            lines.append(f"{stage}\tSupine\t{at(onset_s, pattern)}\tSLEEP-{event}\t30")
            lines += [f"{stage}\tSupine\t{at(onset_s + 9, pattern)}\tMCAP-A1\t48"] * (label == 3)
        return lines

    return write


def domino(labels):
    titles = [
        "Signal ID: SchlafProfil\\profil",
        f"Start Time: {at(0, '%d.%m.%Y %X')}",
        "Rate: 30 s",
    ]
    return [*titles, "", *(f"{at(o)},000; {NAMES[s]}" for o, s in epochs(labels))]


def ends(header):
    def write(labels):
        unscored = [f"Art\t{30 * labels.count(-1)}.0"] * (-1 in labels)
        return [*header, *unscored, *(f"{NAMES[s]}\t{o + d}.0" for o, d, s in runs(labels))]

    return write


def wonambi(labels):
    names = ["Wake", "NREM1", "NREM2", "NREM3", "REM"]
    rows = [f"{at(o)},{o},{o + 30},{names[s]}" for o, s in epochs(labels)]
    return ["Wonambi v7.15", "clock start time,start,end,stage", *rows]


def bids(labels):
    machine = [-2, 1, 2, 3, 4, 3]
    rows = [
        f"{30 * n}\t30\t{7680 * n + 1}\t{7680 * (n + 1)}\t0\t{8 if s < 0 else s}\t{machine[n % 6]}"
        for n, s in enumerate(labels)
    ]
    return ["onset\tduration\tbegsample\tendsample\toffset\tstage_hum\tstage_ai", *rows]


def elan(labels):
    titles = ["time_base 1.000000", "sampling_period 0.001", f"epoch_nb {30 * len(labels)}"]
    return [*titles, "epoch_list", *(str([*RK, -1][label]) for label in np.repeat(labels, 30))]


def mne(labels):
    rows = [f"{since(o, '%Y-%m-%d %X')},{d}.0,Sleep stage {'W123R'[s]}" for o, d, s in runs(labels)]
    return ["onset,duration,description", *rows]


def mne_text(labels):
    """Onsets count from `orig_time`, which here is two minutes before the recording."""
    rows = [f"{o + 120}.0,{d}.0,Sleep stage {'W123R'[s]}" for o, d, s in runs(labels)]
    titles = ["# MNE-Annotations", f"# orig_time : {at(-120, '%F %T')}"]
    return [*titles, "# onset, duration, description", *rows]


def in_1970(hours):
    start = datetime.fromtimestamp(0, timezone(timedelta(hours=hours)))
    return each_epoch(["onset,stage"], lambda o: start + timedelta(seconds=o))


def minutes_and_durations(labels, pattern="%H:%M", later_s=0):
    return [
        "Start,Duration,Stage",
        *(f"{at(o + later_s, pattern)},{d},{NAMES[s]}" for o, d, s in runs(labels)),
    ]


def two_scorers(labels):
    rows = [f"{o},{NAMES[(s + o // 90) % 5]},{NAMES[s]}" for o, s in epochs(labels)]
    return ["onset,predicted,expert", *rows]


def titled_list(labels):
    return [f"Start time: {at(epochs(labels)[0][0])}", *(NAMES[s] for _, s in epochs(labels))]


OTHER = "list or table"
WRITERS = {
    "edf": ("EDF+ annotations", edf),
    "nsrr": ("NSRR XML", nsrr),
    "compumedics": ("Compumedics XML", compumedics),
    "remlogic with dots": ("RemLogic export", remlogic("%H.%M.%S")),
    "remlogic with PM": ("RemLogic export", remlogic("%I:%M:%S %p")),
    "remlogic with dates": ("RemLogic export", remlogic("%Y-%m-%dT%H:%M:%S.000000")),
    "domino": ("DOMINO profile", domino),
    "visbrain": ("Visbrain hypnogram", ends(["*Duration_sec\t2880.0", "*Datafile\tnight.edf"])),
    "wonambi": ("Wonambi CSV", wonambi),
    "bids": ("Bitbrain BIDS events", bids),
    "elan": ("Elan hypnogram", elan),
    "events with dots": (OTHER, remlogic("%H.%M.%S", "Stage\tPosition\tStart\tEvent\tDuration")),
    "dots": (OTHER, each_epoch([], lambda o: at(o, "%H.%M.%S"))),
    "dates and dots": (OTHER, each_epoch(["Time,Stage"], lambda o: at(o, "%d.%m.%Y %H.%M.%S"))),
    "named ends": (OTHER, ends(["stage\tend"])),
    "unnamed ends": (OTHER, ends([])),
    "mne": (OTHER, mne),
    "mne text": (OTHER, mne_text),
    "1970 in the east": (OTHER, in_1970(1)),
    "1970 in the west": (OTHER, in_1970(-5)),
    "1970, zone added": (OTHER, each_epoch(["onset,stage"], lambda o: since(o, "%FT%X+01:00"))),
    "rounded": (OTHER, each_epoch(["Time,Stage"], lambda o: at(o + 30, "%H:%M"))),
    "rounded minutes": (OTHER, each_epoch(["Onset (min),Stage"], lambda o: (o + 30) // 60)),
    "rounded changes": (OTHER, lambda labels: minutes_and_durations(labels, "%H:%M", 30)),
    "elapsed": (OTHER, each_epoch(["Elapsed,Stage"], since)),
    "stopwatch": (OTHER, each_epoch(["Time,Stage"], since)),
    "timedelta": (OTHER, each_epoch(["time,stage"], lambda o: since(o, "0 days %X"))),
    "minutes and seconds": (OTHER, each_epoch(["Time,Stage"], lambda o: since(o, "%M:%S"))),
    "no seconds": (OTHER, each_epoch(["Time,Stage"], lambda o: at(o, "%m/%d/%Y %H:%M"))),
    "no seconds or date": (OTHER, each_epoch(["Time,Stage"], lambda o: at(o, "%H:%M"))),
    "zeroed seconds": (OTHER, each_epoch(["Time,Stage"], lambda o: at(o, "%F %H:%M:00"))),
    "no seconds, durations": (OTHER, minutes_and_durations),
    "day numbers": (
        OTHER,
        each_epoch(["Time,Stage"], lambda o: f"{45355 + (85200 + o) / 86400:.6f}"),
    ),
    "day fractions": (OTHER, each_epoch(["Time,Stage"], lambda o: f"{(85200 + o) / 86400:.8f}")),
    "1970 in words": (OTHER, each_epoch(["onset,stage"], lambda o: since(o, "%d %b %Y %X"))),
    "six digits": (OTHER, each_epoch(["Time,Stage"], lambda o: at(o, "%H%M%S"))),
    "anonymised by mne": (OTHER, each_epoch(["onset,stage"], lambda o: since(o, "2000-01-01 %X"))),
    "thousands": (OTHER, each_epoch(["onset,stage"], lambda o: f'"{o:,}"')),
    "two scorers": (OTHER, two_scorers),
    "titled list": (OTHER, titled_list),
}


@pytest.fixture
def read(tmp_path):
    def hypnogram(lines, start=START, count=96, **options):
        (path := tmp_path / "scored").write_bytes(saved(lines))
        return read_hypnogram(path, recording_start=start, recording_epochs=count, **options)

    return hypnogram


def test_every_form_has_a_writer():
    assert {form for form, _ in WRITERS.values()} == {form.name for form in SCORING_FORMS}


@pytest.mark.parametrize("late", [0, 10, 11])
@pytest.mark.parametrize("name", WRITERS)
def test_each_program_is_recognised_and_laid_in_place(read, caplog, name, late):
    caplog.set_level(logging.INFO)
    form, write = WRITERS[name]
    labels = [-1] * late + NIGHT[late:]
    assert read(write(labels)).labels.tolist() == labels
    (line,) = [each.message for each in caplog.records if each.levelno == logging.INFO]
    assert f"scored: {form}, " in line
    assert f"{96 - late} epochs scored, laid " in line


@pytest.mark.parametrize("name", WRITERS)
@seeded(10)
@given(
    stretches=st.lists(st.tuples(st.integers(0, 4), st.integers(1, 9)), min_size=6, max_size=12),
    late=st.integers(0, 9),
    way=WAYS,
)
def test_accidents_give_the_same_labels_or_a_refusal(tmp_path_factory, name, stretches, late, way):
    labels = [-1] * late + [label for label, count in [(0, 2), *stretches] for _ in range(count)]
    (path := tmp_path_factory.getbasetemp() / "accident").write_bytes(
        saved(WRITERS[name][1](labels), **way)
    )
    try:
        assert read_hypnogram(path, None, None, START, len(labels)).labels.tolist() == labels
    except SomnodError as refusal:
        # Only editing may spoil a file, or a night too plain to tell its seconds from.
        assert way["edit"] != "none" or "without seconds" in str(refusal)


def test_the_line_says_column_coding_step_and_place(read, caplog):
    caplog.set_level(logging.INFO)
    read(["time,manual", *(f"{at(o + 300)},{RK[s]}" for o, s in epochs(NIGHT[10:]))], coding="rk")
    assert caplog.messages[-1].endswith(
        "list or table, column manual, coding 0=W,1=N1,2=N2,3=N3,5=REM, steps of 30 s, "
        "86 epochs scored, laid 5 min after the recording's start, by its times of day"
    )


def test_times_without_seconds_fall_on_the_recordings_epochs(read):
    for second in (17, 47):
        start = START + timedelta(seconds=second)
        lines = [
            "Time,Stage",
            *(f"{at(o, '%F %H:%M', start)},{NAMES[s]}" for o, s in epochs(NIGHT)),
        ]
        assert read(lines, start).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("name", "offsets"),
    [("rounded", "300 or --offset 330"), ("1970 in the east", "300 or --offset 3900")],
)
def test_two_possible_places_are_asked_about(read, name, offsets):
    labels = [-1] * 10 + NIGHT[10:]
    lines = WRITERS[name][1](labels)
    with pytest.raises(SomnodError, match=f"give --offset {offsets}$"):
        read(lines, count=900)
    assert read(lines, count=900, offset_s=300).labels.tolist() == labels


@pytest.mark.parametrize("start", [START, START - timedelta(hours=1)], ids=["utc", "local"])
def test_mnes_origin_may_be_utc_or_local(read, local_zone, start):
    local_zone("CET-1")
    assert read(mne_text(NIGHT), start.astimezone()).labels.tolist() == NIGHT


def test_rounded_changes_that_still_show_seconds_get_theirs_back(read):
    assert read(minutes_and_durations(NIGHT, "%H:%M:00", 30)).labels.tolist() == NIGHT


def test_an_assumed_date_is_not_held_against_a_scoring(read, caplog):
    labels = [-1] * 10 + NIGHT[10:]
    lines = WRITERS["remlogic with dates"][1](labels)
    hypnogram = read(lines, START + timedelta(days=700), date_is_assumed=True)
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (labels, False)
    assert not [each for each in caplog.records if each.levelname != "INFO"]


def scorers(*names, codes=False):
    spelled = range(5) if codes else NAMES
    rows = [
        ",".join(map(str, [n, *(spelled[(s + k * (n % 7 == 0)) % 5] for k in range(len(names)))]))
        for n, s in enumerate(NIGHT)
    ]
    return [",".join(["epoch", *names]), *rows]


@pytest.mark.parametrize("codes", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ("manual", "auto"),
        ("stage", "yasa"),
        ("ExpertStage", "stage"),
        ("consensus", "scorer1", "ai"),
    ],
)
def test_the_persons_column_is_taken_and_named(read, caplog, names, codes):
    hypnogram = read(scorers(*names, codes=codes))
    assert (hypnogram.labels.tolist(), hypnogram.column) == (NIGHT, names[0])
    assert f"taking column {names[0]!r} as the person's" in caplog.text


@pytest.mark.parametrize("codes", [False, True])
@pytest.mark.parametrize("names", [("scorer_1", "scorer_2"), ("stage", "anna"), ("anna", "ben")])
def test_two_peoples_columns_are_asked_about(read, names, codes):
    lines = scorers(*names, codes=codes)
    with pytest.raises(SomnodError, match=f"'{names[0]}' and '{names[1]}'.*--column"):
        read(lines)
    assert read(lines, column=names[0].upper()).labels.tolist() == NIGHT
    assert read(lines, column="3").labels.tolist() != NIGHT
    with pytest.raises(SomnodError, match="no column 'carl'; give --column as one of epoch"):
        read(lines, column="carl")


def test_a_machines_column_is_marked(read):
    lines = bids(NIGHT)
    assert (read(lines).column, read(lines).by_machine) == ("stage_hum", False)
    machine = read(lines, column="stage_ai")
    assert (machine.labels[:6].tolist(), machine.by_machine) == ([-1, 1, 2, 3, 4, 3], True)
    alone = read(["\t".join(np.delete(line.split("\t"), 5)) for line in lines])
    assert (alone.labels.tolist(), alone.by_machine) == (machine.labels.tolist(), True)


ODD_TIMES = [f"{at(o, '%Hh%Mm%S')},{NAMES[s]}" for o, s in epochs(NIGHT)]


@pytest.mark.parametrize(
    ("lines", "message", "column"),
    [
        (["Time,Stage", *ODD_TIMES], "'23h40m00' in column Time.*ignore=Time", "ignore=Time"),
        (ODD_TIMES, "in column 1.*ignore=1", "ignore=1"),
        (ends([])(NIGHT), "onset or its end; give --column 'end=2'", "end=2"),
    ],
)
def test_times_that_are_not_understood_name_the_option_that_settles_it(
    read, lines, message, column
):
    with pytest.raises(SomnodError, match=message):
        read(lines, count=200)
    assert read(lines, count=200, column=column).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,stage", *(f"{o / 60},{NAMES[s]}" for o, s in epochs(NIGHT))], "not in seconds"),
        (["time,stage", *(f"{o / 60},{NAMES[s]}" for o, _, s in runs(NIGHT))], "not in seconds"),
        (["time,stage", *(f"{o * 100},{NAMES[s]}" for o, s in epochs(NIGHT))], "not in seconds"),
        (
            ["time,stage", *(f"{at(o, '%H:%M')},{NAMES[s]}" for o, _, s in runs(NIGHT))],
            "without seconds",
        ),
        (["timestamps,TP9,AF7,AF8,TP10", "1,2,3,4,5"], r"a recording \(muse-lsl"),
        (["onset,stage", "#DIV/0!,W", "30,W", "60,N1"], "line 2 has '#DIV/0!'"),
        (["onset,duration", "0,30", "30,30"], "cannot tell which column"),
        (nsrr(NIGHT)[:-1], "damaged XML"),
        (["<Scoring/>"], "no known form.*NSRR XML"),
    ],
)
def test_refusals(read, lines, message):
    with pytest.raises(SomnodError, match=message):
        read(lines)


def test_a_named_time_after_its_stage_is_an_onset_with_a_warning(read, caplog):
    late = [-1] * 10 + NIGHT[10:]
    hypnogram = read(["stage,time", *(f"{NAMES[s]},{o}" for o, _, s in runs(late))], count=200)
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (late, True)
    assert "could be ends; see --column 'end=time'" in caplog.text
    lines = ends(["stage\ttime"])(NIGHT)
    assert read(lines, count=200, column="stage=Stage,end=time").labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("header", "count"), [([], 96), ([], 200), *((["stage,time"], n) for n in (95, 96, 200, None))]
)
def test_a_late_list_with_its_times_last_gives_onsets(read, header, count):
    late = [-1] * 10 + NIGHT[10:]
    lines = [*header, *(f"{NAMES[s]},{o}" for o, s in epochs(late))]
    assert read(lines, count=count).labels.tolist() == late


def test_times_that_could_be_either_say_which_was_taken(read, caplog):
    lines = each_epoch(["Time,Stage"], lambda o: since(o + 300))(NIGHT)
    hypnogram = read(lines, count=900)
    assert (hypnogram.placement.onset_s, hypnogram.placement.is_guessed) == (1500, True)
    assert "as times of day; if that is wrong, give --column" in caplog.text
    assert read(lines, count=900, column="elapsed=Time").placement.onset_s == 300


def test_offset_places_the_first_stage(read):
    assert read([NAMES[s] for s in NIGHT], offset_s=60).labels.tolist() == [-1, -1, *NIGHT]
    assert read(wonambi(NIGHT), offset_s=-60).labels.tolist() == NIGHT[2:]
