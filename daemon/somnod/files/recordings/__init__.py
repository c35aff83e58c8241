"""Recordings in the formats people have, recognised by content and read in blocks."""

import logging
from pathlib import Path

from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions, Recording
from somnod.files.recordings.choice import choose, read_microvolts
from somnod.files.recordings.edf import open_edf
from somnod.files.recordings.edf_header import is_edf
from somnod.files.recordings.signals import Signals
from somnod.files.recordings.stream import InputFile
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ

__all__ = ["channel_labels", "open_recording"]

logger = logging.getLogger(__name__)


def open_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Open a recording on its best channel, or refuse it with the reason."""
    options = options or ReadOptions()
    signals = _open_signals(InputFile(path), options)
    choice = choose(signals, path, options.channel, options.unit)
    names = ", then ".join(derivation.name for derivation in choice.derivations)
    logger.info("%s: %s, %g Hz, using %s", path, signals.format_name, choice.rate_hz, names)
    if options.unit is None and any(signals.channels[at].unit is None for at in choice.factors):
        logger.info("%s states no unit; taking it as µV, which --unit can change", path)
    return Recording(
        path=path,
        format_name=signals.format_name,
        sample_rate_hz=choice.rate_hz,
        montage=choice.montage(list(choice.factors)),
        start=signals.start,
        duration_s=signals.duration_s,
        blocks=lambda: read_microvolts(signals, choice.factors),
    )


def channel_labels(path: Path, options: ReadOptions | None = None) -> list[str]:
    """The names that `ReadOptions.channel` can use."""
    file = InputFile(path)
    if is_edf(file):
        return open_edf(file).labels
    from somnod.files.recordings.text.reader import text_labels

    return text_labels(file, options or ReadOptions())


def _open_signals(file: InputFile, options: ReadOptions) -> Signals:
    if is_edf(file):
        if options.rate_hz is not None:
            file.warn("--rate is ignored, since the file states its rates")
        return open_edf(file)
    if options.rate_hz is not None and not MIN_RATE_HZ <= options.rate_hz <= MAX_RATE_HZ:
        raise SomnodError(f"--rate is {options.rate_hz:g}; give {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    # Imported late to keep the start quick for EDF.
    from somnod.files.recordings.text.reader import open_text

    return open_text(file, options)
