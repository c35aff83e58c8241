"""A known scoring, as each program or spreadsheet writes it."""

from datetime import UTC, datetime, timedelta, timezone
from itertools import groupby

import edfio
import numpy as np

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
