"""Recordings in the forms that people have, recognised by content and read in blocks."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from somnod.errors import SomnodError
from somnod.files.clock import local_time
from somnod.files.forms import recognise, recording_form
from somnod.files.recording import Part, ReadOptions, Recording
from somnod.files.recordings.choice import choose, read_microvolts
from somnod.files.recordings.edf import open_edf
from somnod.files.recordings.joining import MAX_PAUSE_S, Piece, into_nights, joined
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
    paths: Sequence[Path], options: ReadOptions | None = None, join: bool = False
) -> list[Recording]:
    """One recording for each path, in order; with `join`, one for files that follow one another.

    The files in one archive are always joined.
    """
    options = options or ReadOptions()
    if options.rate_hz is not None and not MIN_RATE_HZ <= options.rate_hz <= MAX_RATE_HZ:
        raise SomnodError(f"--rate is {options.rate_hz:g}; give {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    recordings, every_piece = [], []
    for group in [paths] if join else [[path] for path in paths]:
        files, pieces = [file for path in group for file in _recordings_in(path)], []
        for file in files:
            with _unless_a_scrap(file, files):
                pieces.append(Piece(file, _open_signals(file, options)))
        for night in into_nights(pieces):
            with _unless_a_scrap(max((each.file for each in night), key=_size_bytes), files):
                recordings.append(_recording(night, options))
        every_piece += pieces
    if len(paths) > 1:
        _warn_of_files_apart(every_piece, len(recordings), join)
    return recordings


def _warn_of_files_apart(pieces: list[Piece], night_count: int, join: bool) -> None:
    if join and 1 < night_count == len(pieces):
        pieces[0].file.warn(
            "none of these files continues another, so each is a night of its own; parts need the "
            f"same form, channels and rate, and times at most {MAX_PAUSE_S // 60} min apart"
        )
    elif not join and len(nights := into_nights(pieces)) < night_count:
        first, second, *_ = max(nights, key=len)
        first.file.warn(
            f"{second.file} continues it, but each file is taken as a night of its own; "
            "give --join to take those that follow one another as one night"
        )


@contextmanager
def _unless_a_scrap(file: InputFile, files: list[InputFile]) -> Iterator[None]:
    """A part that is too small to be read does not cost the night."""
    try:
        yield
    except SomnodError as refusal:
        if not _size_bytes(file) < _SCRAP_BYTES == max(map(_size_bytes, files)):
            raise
        file.warn(f"left out, being next to empty ({refusal})")


def _size_bytes(file: InputFile) -> int:
    return len(file.read(_SCRAP_BYTES))


def channel_labels(path: Path, options: ReadOptions | None = None) -> list[str]:
    """The names that `ReadOptions.channel` can use, which are known even where the rate is not."""
    file, options = _recordings_in(path)[0], options or ReadOptions()
    if (form := recording_form(file)).rules in ("edf", "xdf", "sd_card"):
        return _open_signals(file, options).labels
    from somnod.files.recordings.text.reader import text_labels

    return text_labels(file, form, options)


def _recordings_in(path: Path) -> list[InputFile]:
    """In an archive that has recordings of a known form, the other files are left out."""
    files = InputFile(path).contents()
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
    file, signals = night[0].file, joined(night)
    choice = choose(signals, file, options.channel, options.unit)
    channels = [signals.channels[at] for at in choice.factors]
    uncorrected = partial(read_microvolts, signals, choice.factors)
    corrected = {row: factor * signals.correction for row, factor in choice.factors.items()}
    recording = Recording(
        path=file.path,
        format_name=signals.format_name,
        sample_rate_hz=choice.rate_hz,
        montage=choice.montage_for(list(choice.factors)),
        start=_start(night[0].signals, file.path),
        duration_s=signals.duration_s,
        blocks=partial(read_microvolts, signals, corrected),
        uncorrected_blocks=None if signals.correction == 1 else uncorrected,
        labels=tuple(channel.label for channel in channels),
        headset=choice.headset,
        date_is_assumed=signals.start is not None and signals.start.clock == "time of day",
        parts=tuple(Part(piece.file.path, piece.onset_s) for piece in night),
    )
    unit_is_assumed = options.unit is None and any(each.unit is None for each in channels)
    return summarised(recording, [piece.file for piece in night], unit_is_assumed)


def _start(signals: Signals, path: Path) -> datetime | None:
    """A time of day is on the last day that lets the recording end before the file was saved."""
    clock, at_s = signals.start or ("own", 0)
    if clock != "time of day":
        return local_time(at_s) if clock == "date" else None
    before_s = max(0, (signals.duration_s or 0) - _SAVED_EARLY_S)
    latest = datetime.fromtimestamp(max(path.stat().st_mtime - before_s, 2 * 86_400))
    start = datetime.combine(latest, datetime.min.time()) + timedelta(seconds=at_s)
    return (start - timedelta(days=start > latest)).astimezone()
