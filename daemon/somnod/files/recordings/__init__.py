"""Recordings in the forms that people have, recognised by content and read in blocks.

A file's form names its reader, whose `open_source` gives a `Source`. `joining` makes one `Source`
of a night's files, `choice` finds the channels to stage, and they become a `Recording`.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from importlib import import_module
from pathlib import Path

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.clock import local_time
from somnod.files.forms import recognise, recording_form
from somnod.files.limits import DAY_S
from somnod.files.recording import Part, ReadOptions, Recording, Watch
from somnod.files.recordings.choice import choose, narrowed, read_microvolts, rows_of
from somnod.files.recordings.joining import end_to_end, into_nights, joined, onsets_s
from somnod.files.recordings.source import Source
from somnod.files.recordings.summary import summarised
from somnod.files.stream import InputFile
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ

__all__ = ["channel_labels", "open_nights", "open_recording"]

# A file's time may be that of its last sample, by a clock that is a little out.
_SAVED_EARLY_S = 3600
# What a recorder leaves of a file that it had only just begun.
_SCRAP_BYTES = 32_000
_SCRAP_LINES = 1000
_SCRAP_TEXT_BYTES = 1_000_000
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
    sources, recordings = [], []
    scraps: dict[InputFile, SomnodError] = {}
    for file in [file for path in paths for file in _recordings_in(path)]:
        with _putting_off(scraps, [file]):
            sources.append(_open(file, options))
    for night in into_nights(sources, join, joins_dated):
        with _putting_off(scraps, [each.file for each in night]):
            recordings.append(_recording(night, options))
    for file, fault in scraps.items():
        # It may be a part of a night that is in several files, or in the same archive.
        if not any(join or len(each.parts) > 1 or each.path == file.path for each in recordings):
            raise fault
        file.warn(f"left out, being next to empty ({fault})")
    return recordings


def channel_labels(path: Path, options: ReadOptions | None = None) -> list[str]:
    """The names that `ReadOptions.channel` can use, which are known even where the rate is not."""
    file, options = _recordings_in(path)[0], options or ReadOptions()
    if (form := recording_form(file)).rules != "text":
        return _open(file, options).labels
    from somnod.files.recordings.text import find_table

    return [each.label for each in find_table(file, form, options)[0].signals.values()]


@contextmanager
def _putting_off(scraps: dict[InputFile, SomnodError], files: list[InputFile]) -> Iterator[None]:
    """A refusal waits in `scraps` if the files are next to empty: they need not cost a night."""
    try:
        yield
    except SomnodError as refusal:
        if not all(map(_is_scrap, files)):
            raise
        scraps[files[0]] = refusal


def _is_scrap(file: InputFile) -> bool:
    content = file.read(_SCRAP_TEXT_BYTES)
    is_short_text = len(content) < _SCRAP_TEXT_BYTES and b"\0" not in content
    return len(content) < _SCRAP_BYTES or (is_short_text and content.count(b"\n") < _SCRAP_LINES)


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
        return form is not None and (form.rules != "edf" or bool(_open(file, ReadOptions())))
    except SomnodError:
        return False


def _open(file: InputFile, options: ReadOptions) -> Source:
    """The readers are imported late, so that each file pays only for its own."""
    form = recording_form(file)
    source: Source = import_module(f"{__name__}.{form.rules}").open_source(file, form, options)
    return replace(source, unit=options.unit)


def _recording(night: list[Source], options: ReadOptions) -> Recording:
    source = joined(night)
    montage = choose(source, options.channel)
    rows = rows_of(montage)
    channels = [source.channels[row] for row in rows]

    def watched(watch: Watch, part: Source) -> Iterator[Floats]:
        for block in read_microvolts(part, rows):
            watch(part.file, block)
            yield block

    def as_written(watch: Watch) -> Iterator[Floats]:
        return end_to_end(night, channels[0].rate_hz, partial(watched, watch))

    recording = Recording(
        path=source.file.path,
        format_name=source.format_name,
        sample_rate_hz=channels[0].rate_hz,
        montage=narrowed(montage, rows),
        start=_start(night[0]),
        duration_s=source.duration_s,
        blocks=partial(read_microvolts, source, rows, source.correction),
        as_written=as_written if night[1:] or source.correction != 1 else None,
        labels=tuple(channel.label for channel in channels),
        date_is_assumed=source.clock == "time of day",
        parts=tuple(map(Part, (each.file for each in night), onsets_s(night))),
    )
    unit_is_assumed = options.unit is None and any(each.unit is None for each in channels)
    return summarised(recording, unit_is_assumed)


def _start(source: Source) -> datetime | None:
    """A time of day is on the last day that lets the recording end before the file was saved."""
    clock, at_s = source.start or ("own", 0)
    if clock != "time of day":
        return local_time(at_s) if clock == "date" else None
    before_s = max(0, (source.duration_s or 0) - _SAVED_EARLY_S)
    latest = datetime.fromtimestamp(max(source.file.path.stat().st_mtime - before_s, 2 * DAY_S))
    start = datetime.combine(latest, datetime.min.time()) + timedelta(seconds=at_s)
    return (start - timedelta(days=start > latest)).astimezone()
