"""Recordings in the forms that people have, recognised by content and read in blocks."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path

from somnod.errors import SomnodError
from somnod.files.clock import local_time
from somnod.files.forms import recognise, recording_form
from somnod.files.recording import Part, ReadOptions, Recording
from somnod.files.recordings.choice import choose, read_microvolts
from somnod.files.recordings.edf import open_edf
from somnod.files.recordings.joining import (
    MAX_PAUSE_S,
    Piece,
    day_by_day,
    into_runs,
    joined,
    onsets_s,
)
from somnod.files.recordings.signals import Signals
from somnod.files.recordings.summary import summarised
from somnod.files.stream import InputFile
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ

__all__ = ["channel_labels", "open_nights", "open_recording"]

# A file's time may be that of its last sample, by a clock that is a little out.
_SAVED_EARLY_S = 3600
# What a recorder leaves of a file that it had only just begun.
_SCRAP_BYTES = 32_000
_NOTES = re.compile(r"(^|/)(readme|licen[cs]e|notes)[^/]*$|\.(md|json|pdf|png|jpe?g|html)$", re.I)


def open_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Open a recording on its best channel, or refuse it with the reason."""
    first, *others = open_nights([path], options)
    if others:
        raise SomnodError(f"{InputFile(path)} holds several nights; unpack it, and give one")
    return first


def open_nights(
    paths: Sequence[Path | InputFile],
    options: ReadOptions | None = None,
    join: bool | None = None,
    *,
    joins_dated: bool = False,
) -> list[Recording]:
    """The recordings in these files, in the order of each one's first file to be given.

    `join` says whether files that follow one another are one recording. Where it is None, they are
    apart, with a warning, unless they have dates and `joins_dated` is set. The files in one archive
    are always joined.
    """
    options = options or ReadOptions()
    if options.rate_hz is not None and not MIN_RATE_HZ <= options.rate_hz <= MAX_RATE_HZ:
        raise SomnodError(f"--rate is {options.rate_hz:g}; give {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    given = [_recordings_in(path) for path in paths]
    files = [file for each in given for file in each]
    pieces: dict[InputFile, Piece] = {}
    scraps: dict[InputFile, SomnodError] = {}
    for file in files:
        try:
            pieces[file] = Piece(file, _open_signals(file, options))
        except SomnodError as refusal:
            scraps[file] = _of_a_scrap(refusal, [file])
    by_path = [[pieces[file] for file in each if file in pieces] for each in given]
    nights = _nights(by_path, join, joins_dated)
    recordings = []
    for night in sorted(nights, key=lambda night: min(files.index(each.file) for each in night)):
        try:
            recordings.append(_recording(night, options))
        except SomnodError as refusal:
            scraps[night[0].file] = _of_a_scrap(refusal, [each.file for each in night])
    for file, fault in scraps.items():
        # It may be a part of a night that is in several files, or in the same archive.
        if not any(join or len(each.parts) > 1 or each.path == file.path for each in recordings):
            raise fault
        file.warn(f"left out, being next to empty ({fault})")
    return recordings


def _nights(by_path: list[list[Piece]], join: bool | None, joins_dated: bool) -> list[list[Piece]]:
    every = [piece for pieces in by_path for piece in pieces]
    if join:
        runs = into_runs(every)
        if 1 < len(runs) == len(every):
            every[0].file.warn(
                "none of these files continues another, so each is a night of its own; parts need "
                f"the same form, channels and rate, and times at most {MAX_PAUSE_S // 60} min apart"
            )
        return runs
    dated = [piece for piece in every if piece.is_dated and joins_dated and join is None]
    others = [[piece for piece in pieces if piece not in dated] for pieces in by_path]
    apart = [run for pieces in others for run in into_runs(pieces)]
    if join is None and len(runs := into_runs([*chain(*others)])) < len(apart):
        first, second, *_ = max(runs, key=len)
        first.file.warn(
            f"{second.file} {'continues' if first.is_dated else 'has no date, but may continue'} "
            "it; each is taken as a night of its own, unless you give --join"
        )
    return apart + [night for run in into_runs(dated) for night in day_by_day(run)]


def _of_a_scrap(refusal: SomnodError, files: list[InputFile]) -> SomnodError:
    """The refusal is put off if the files are next to empty, since they need not cost a night."""
    if any(len(file.read(_SCRAP_BYTES)) == _SCRAP_BYTES for file in files):
        raise refusal
    return refusal


def channel_labels(path: Path, options: ReadOptions | None = None) -> list[str]:
    """The names that `ReadOptions.channel` can use, which are known even where the rate is not."""
    file, options = _recordings_in(path)[0], options or ReadOptions()
    if (form := recording_form(file)).rules in ("edf", "xdf", "sd_card"):
        return _open_signals(file, options).labels
    from somnod.files.recordings.text.reader import text_labels

    return text_labels(file, form, options)


def _recordings_in(path: Path | InputFile) -> list[InputFile]:
    """In an archive that has recordings of a known form, the other files are left out."""
    files = (path if isinstance(path, InputFile) else InputFile(path)).contents()
    known = [file for file in files if len(files) > 1 and _is_known_recording(file)]
    known = known or [file for file in files if not _NOTES.search(file.member or "")]
    for file in files:
        if known and file not in known:
            file.warn("left out, being no known form of recording")
    return known or files


def _is_known_recording(file: InputFile) -> bool:
    try:
        form, _ = recognise(file)
        return form is not None and (form.rules != "edf" or bool(open_edf(file)))
    except SomnodError:
        return False


def _open_signals(file: InputFile, options: ReadOptions) -> Signals:
    """The readers are imported late, so that each file pays only for its own."""
    form = recording_form(file)
    if form.rules == "edf":
        if options.rate_hz is not None:
            file.warn("--rate is ignored, since the file states its rates")
        return open_edf(file)
    if form.rules == "xdf":
        from somnod.files.recordings.xdf import open_xdf

        return open_xdf(file, form, options)
    if form.rules == "sd_card":
        from somnod.files.recordings.text.sd_card import open_sd_card

        return open_sd_card(file, form, options)
    from somnod.files.recordings.text.reader import open_text

    return open_text(file, form, options)


def _recording(night: list[Piece], options: ReadOptions) -> Recording:
    files, signals = [piece.file for piece in night], joined(night)
    choice = choose(signals, files[0], options.channel, options.unit)
    channels = [signals.channels[at] for at in choice.factors]
    uncorrected = partial(read_microvolts, signals, choice.factors)
    corrected = {row: factor * signals.correction for row, factor in choice.factors.items()}
    recording = Recording(
        path=files[0].path,
        format_name=signals.format_name,
        sample_rate_hz=choice.rate_hz,
        montage=choice.montage_for(list(choice.factors)),
        start=_start(night[0].signals, files[0].path),
        duration_s=signals.duration_s,
        blocks=partial(read_microvolts, signals, corrected),
        uncorrected_blocks=None if signals.correction == 1 else uncorrected,
        labels=tuple(channel.label for channel in channels),
        date_is_assumed=signals.start is not None and signals.start.clock == "time of day",
        parts=tuple(map(Part, files, onsets_s(night))),
    )
    unit_is_assumed = options.unit is None and any(each.unit is None for each in channels)
    return summarised(recording, unit_is_assumed)


def _start(signals: Signals, path: Path) -> datetime | None:
    """A time of day is on the last day that lets the recording end before the file was saved."""
    clock, at_s = signals.start or ("own", 0)
    if clock != "time of day":
        return local_time(at_s) if clock == "date" else None
    before_s = max(0, (signals.duration_s or 0) - _SAVED_EARLY_S)
    latest = datetime.fromtimestamp(max(path.stat().st_mtime - before_s, 2 * 86_400))
    start = datetime.combine(latest, datetime.min.time()) + timedelta(seconds=at_s)
    return (start - timedelta(days=start > latest)).astimezone()
