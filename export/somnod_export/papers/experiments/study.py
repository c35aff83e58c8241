"""An experiment's data and settings, and how its subjects are divided."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.papers.multitaper import step_for
from somnod.signal.montage import plain_label
from somnod.stages import NO_LABEL
from somnod.staging.agreement import Agreement
from somnod.staging.levels import FOLD_STEP
from somnod_export.data.loading import load_tracks
from somnod_export.data.track import Track

FPZ_CZ, PZ_OZ, EOG = "Fpz-Cz", "Pz-Oz", "EOG horizontal"


@dataclass(frozen=True)
class Study:
    """Where `channels`, `runs` or `steps` is not given, each experiment has its own."""

    folders: Sequence[Path] = ()
    channels: Sequence[str] = ()
    seed: int = 0
    runs: int | None = None
    steps: int | None = None

    def by_channel(self, *usual: str) -> dict[str, list[Track]]:
        channels = self.channels or usual
        tracks = [track for track in load_tracks(self.folders, channels) if track.good.any()]
        return {
            channel: [each for each in tracks if plain_label(each.channel) == plain_label(channel)]
            for channel in channels
        }

    def one_channel(self, usual: str) -> list[Track]:
        if len(self.channels) > 1:
            raise SomnodError("this experiment takes one --channel")
        [tracks] = self.by_channel(usual).values()
        return tracks


def step_of(tracks: Sequence[Track]) -> int:
    return step_for(min(track.source_rate_hz for track in tracks))


def halves(tracks: Sequence[Track], tested_at_least: int = 1) -> tuple[list[str], list[str]]:
    """Subjects to train on, and subjects to test on, who are those with the most nights."""
    nights = defaultdict(set)
    for track in tracks:
        nights[track.subject].add(track.recording)
    ordered = sorted(nights, key=lambda subject: (len(nights[subject]), subject))
    if len(ordered) < 2 * tested_at_least:
        raise SomnodError(
            f"this experiment needs {2 * tested_at_least} subjects, and there are {len(ordered)}"
        )
    return ordered[: len(ordered) // 2], ordered[len(ordered) // 2 :]


def trios(subjects: Sequence[str]) -> list[Sequence[str]]:
    """Groups of three or so, as the paper mixed three new subjects."""
    count = max(1, len(subjects) // 3)
    return [subjects[first::count] for first in range(count)]


def of_subjects(tracks: Sequence[Track], subjects: Sequence[str]) -> list[Track]:
    return [track for track in tracks if track.subject in subjects]


def night_pairs(tracks: Sequence[Track]) -> list[tuple[Track, Track]]:
    """The first and second night of each subject who has both."""
    nights = defaultdict(list)
    for track in sorted(tracks, key=lambda track: track.recording):
        nights[track.subject].append(track)
    if pairs := [(each[0], each[1]) for each in nights.values() if len(each) > 1]:
        return pairs
    raise SomnodError("this experiment needs subjects with two nights, such as SC4001 and SC4002")


def spread(track: Track, predicted: Ints) -> Ints:
    """A label for every epoch, from one for every good epoch."""
    labels = track.labels * 0 + NO_LABEL
    labels[track.good] = predicted
    return labels


def pooled(scores: Sequence[Agreement]) -> Agreement:
    return sum(scores[1:], scores[0])


def percents(agreement: Agreement) -> tuple[float, float]:
    """Accuracy and macro-F1."""
    return 100 * agreement.accuracy, 100 * agreement.macro_f1


def data_note(tracks: Sequence[Track]) -> str:
    recordings, subjects = ({getattr(t, key) for t in tracks} for key in ("recording", "subject"))
    channels = ", ".join(sorted({track.channel for track in tracks}))
    note = f"Data: {len(recordings)} recordings of {len(subjects)} subjects; {channels}."
    if step_of(tracks) == FOLD_STEP:
        note += (
            " The signal is seen at 20 Hz, with all above 10 Hz folded down, so there is no beta"
            " band and the figures are not comparable with the papers' at 100 Hz."
        )
    return note
