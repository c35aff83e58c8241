"""Where a scoring's times lay it in the recording."""

from datetime import timedelta

import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import (
    NAMES,
    NIGHT,
    START,
    WRITERS,
    at,
    each_epoch,
    epochs,
    minutes_and_durations,
    mne_text,
    since,
    wonambi,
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


@pytest.mark.parametrize(
    ("spelling", "warned"),
    [
        ("%F %X EST", True),
        ("%a %b %d %X EST %Y", True),
        ("%m/%d/%Y %I:%M:%S %p EST", True),
        ("%F %X UTC", False),
        ("%d-%^b-%Y %X", False),
    ],
)
def test_a_zones_abbreviation_is_not_dropped_in_silence(read, caplog, spelling, warned):
    lines = ["Time,Stage", *(f"{at(o, spelling)},{NAMES[s]}" for o, s in epochs(NIGHT))]
    assert read(lines).labels.tolist() == NIGHT
    assert ("are read as this computer's local time" in caplog.text) == warned


@pytest.mark.parametrize(
    ("zone", "hours"), [("EST-0500", -5), ("EST -05:00", -5), ("CET+1", 1), ("MESZ +0200", 2)]
)
def test_an_offset_after_an_abbreviation_keeps_its_sign(read, caplog, zone, hours):
    start = START + timedelta(hours=hours)
    lines = [f"{at(o, '%F %X', start)} {zone},{NAMES[s]}" for o, s in epochs(NIGHT)]
    assert read(["Time,Stage", *lines]).labels.tolist() == NIGHT
    assert "local time" not in caplog.text


@pytest.mark.parametrize("start", ["23:40:00 EST", "2024-03-04 23:40:00 (EST)"])
def test_a_stated_starts_zone_is_not_dropped_in_silence(read, caplog, start):
    assert read([f"# Start time: {start}", *(NAMES[s] for s in NIGHT)]).labels.tolist() == NIGHT
    assert "times in EST are read as this computer's local time" in caplog.text


def test_rounded_changes_that_still_show_seconds_get_theirs_back(read):
    assert read(minutes_and_durations(NIGHT, "%H:%M:00", 30)).labels.tolist() == NIGHT


def test_an_assumed_date_is_not_held_against_a_scoring(read, caplog):
    labels = [-1] * 10 + NIGHT[10:]
    lines = WRITERS["remlogic with dates"][1](labels)
    hypnogram = read(lines, START + timedelta(days=700), date_is_assumed=True)
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (labels, False)
    assert not [each for each in caplog.records if each.levelname != "INFO"]


def test_times_that_could_be_either_say_which_was_taken(read, caplog):
    lines = each_epoch(["Time,Stage"], lambda o: since(o + 300))(NIGHT)
    hypnogram = read(lines, count=900)
    assert (hypnogram.placement.onset_s, hypnogram.placement.is_guessed) == (1500, True)
    assert "as times of day; if that is wrong, give --column" in caplog.text
    assert read(lines, count=900, column="elapsed=Time").placement.onset_s == 300


def test_offset_places_the_first_stage(read):
    assert read([NAMES[s] for s in NIGHT], offset_s=60).labels.tolist() == [-1, -1, *NIGHT]
    assert read(wonambi(NIGHT), offset_s=-60).labels.tolist() == NIGHT[2:]


@pytest.mark.parametrize("second", [0, 17, 47])
def test_a_title_without_seconds_may_name_the_recordings_start(read, second):
    start, stages = START + timedelta(seconds=second), [NAMES[s] for s in NIGHT]
    assert read(["Start time: 23:40", *stages], start).labels.tolist() == NIGHT
    assert read(["Start time: 23:45", *stages], start).placement.onset_s == 300 - second


def test_a_title_of_midnight_is_a_stopwatchs(read, caplog):
    hypnogram = read(["Start time: 00:00:00", *(NAMES[s] for s in NIGHT)])
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (NIGHT, True)
    assert "as elapsed" in caplog.text


def test_a_stopwatch_counts_from_a_stated_start(read):
    lines = ["Start time: 23:45:00", *each_epoch(["Elapsed,Stage"], since)(NIGHT[10:])]
    assert read(lines).labels.tolist() == [-1] * 10 + NIGHT[10:]


@pytest.mark.parametrize("from_s", [0, 300])
def test_seconds_beside_a_stopwatch_count_from_where_it_says(read, from_s):
    labels = [-1] * 10 + NIGHT[10:]
    write = each_epoch(["Elapsed,Seconds,Stage"], lambda o: f"{since(o)},{o - from_s}")
    assert read(write(labels)).labels.tolist() == labels


def test_a_clock_that_shows_the_seconds_beside_it_is_a_stopwatch(read):
    labels = [-1] * 10 + NIGHT[10:]
    write = each_epoch(["Time,Seconds,Stage"], lambda o: f"{since(o)},{o}")
    assert read(write(labels), count=900).labels.tolist() == labels


LATE = [-1] * 10 + NIGHT[10:]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [("Date,Time,Stage", "2024-03-04,%X"), ("Time,Stage", "4/3/24 %r")],
)
def test_the_nights_date_may_stay_on_the_rows_after_midnight(read, header, pattern):
    assert read(each_epoch([header], lambda o: at(o, pattern))(LATE)).labels.tolist() == LATE


@pytest.mark.parametrize("minutes", [0, 60])
def test_a_clock_of_twelve_hours_needs_no_am_or_pm(read, minutes):
    start, labels = START + timedelta(minutes=minutes), LATE + NIGHT
    lines = each_epoch(["Time,Stage"], lambda o: at(o, "%I:%M:%S", start))(labels)
    assert read(lines, start, count=192).labels.tolist() == labels


@pytest.mark.parametrize(
    "title",
    [
        "Recording start: 2024-03-04 23:45:00",
        "Scoring start time: 11:45:00 PM",
        "Start,2024-03-04,23:45:00",
        "Start date/time: Mar 04, 2024 23:45:00",
        "Start time: 23:45:00  End time: 00:28:00",
        "Start: 2024-03-05T00:45:00+01:00",
        "Start: 2024-03-05 00:45:00 GMT+01:00",
        "Start,2024-03-04,6:45:00 PM (UTC-5)",
        "Start time: 00:45:00 UTC+1",
        "Start time: Mon Mar  4 23:45:00 2024",
        "Start time: 23.45.00, End time: 06:10:00",
        "Recording start: 23:40:00\nStart time: 23:45:00",
    ],
)
def test_a_stated_start_has_many_spellings(read, title):
    assert read([title, *(NAMES[s] for s in NIGHT[10:])]).labels.tolist() == LATE


@pytest.mark.parametrize(("name", "time"), [("onset", str), ("epoch", lambda o: o // 30 + 1)])
def test_a_stated_start_that_the_first_row_repeats_counts_once(read, caplog, name, time):
    hypnogram = read(each_epoch(["Start time: 23:45:00", f"{name},stage"], time)(LATE))
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (LATE, True)
    assert "stated start as its first stage's" in caplog.text


def test_a_start_that_is_not_understood_is_named(read, caplog):
    assert read(["Start time: 23:45-06:00", *(NAMES[s] for s in NIGHT)]).labels.tolist() == NIGHT
    assert "passing over the start '23:45-06:00'; --offset" in caplog.text


@pytest.mark.parametrize("hour", [0, 12, 13, 21, 23])
@pytest.mark.parametrize("title", [False, True])
def test_a_clock_of_twelve_hours_need_not_pass_one(read, hour, title):
    start = START.replace(hour=hour, minute=5)
    lines = each_epoch(["Time,Stage"], lambda o: at(o, "%I:%M:%S", start))(LATE)
    if title:
        lines = [f"Start time: {lines[1][:8]}", *(NAMES[s] for s in NIGHT[10:])]
    assert read(lines, start).labels.tolist() == LATE


def test_a_clock_of_twelve_hours_may_have_dates(read):
    lines = each_epoch(["Time,Stage"], lambda o: at(o, "%F %I:%M:%S"))(LATE + NIGHT)
    assert read(lines, count=192).labels.tolist() == LATE + NIGHT


def test_a_date_alone_is_its_midnight(read):
    lines = each_epoch(["Time,Stage"], lambda o: at(o, "%F %X").removesuffix(" 00:00:00"))(LATE)
    assert read(lines).labels.tolist() == LATE


def test_a_stopwatch_is_not_taken_in_silence_for_a_clock_after_midnight(read, caplog):
    write, midnight = each_epoch(["Time,Stage"], since), START.replace(hour=0, minute=0)
    assert read(write(NIGHT), midnight).labels.tolist() == NIGHT
    assert "WARNING" not in caplog.text
    assert read(write(NIGHT), midnight + timedelta(seconds=20)).labels.tolist() == NIGHT
    assert read(write(LATE), midnight + timedelta(minutes=5)).placement.is_guessed
    assert "as times of day; if that is wrong" in caplog.text


@pytest.mark.parametrize(("name", "unit_s"), [("Time (h)", 3600), ("Time", 1)])
@pytest.mark.parametrize("labels", [NIGHT, LATE], ids=["whole", "late"])
def test_numbers_that_fit_only_as_times_of_day_are_so(read, name, unit_s, labels):
    lines = each_epoch([f"{name},Stage"], lambda o: f"{(o + 2400) / unit_s:.4f}")(labels)
    start = START.replace(hour=0)
    assert read(lines, start).labels.tolist() == labels
    assert read(lines, start, count=900, column=f"clock={name}").labels.tolist() == labels


def test_hours_that_fit_both_ways_are_a_guess(read, caplog):
    lines = each_epoch(["Time (h),Stage"], lambda o: f"{o / 3600:.4f}")(LATE)
    hypnogram = read(lines, count=900)
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (LATE, True)
    assert "as elapsed; if that is wrong" in caplog.text
