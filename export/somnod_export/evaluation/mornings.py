"""The mornings that a scored night might have had: with no labels, with some, or cut short."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from somnod.adaptation.lessons import Lesson, usual_of
from somnod.adaptation.nights import NightData
from somnod.adaptation.offers import OFFERED_EPOCHS, worth_labelling
from somnod.adaptation.procedure import learn
from somnod.adaptation.tuning import SHIPPED, Tuning
from somnod.arrays import Bools, Floats, Ints
from somnod.stages import NO_LABEL, Stage, label_of
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.staging.stager import Stager
from somnod_export.data.track import Track
from somnod_export.evaluation.staging import other_headset, side_by_side

_HALF_AN_HOUR, _THREE_HOURS = 60, 360
_RANDOM_DRAWS = 3
# Gain, tilt, high-pass and noise of a derivation with poor contact.
_NOISY = (1.0, 0.0, 0.0, 2.5)


def as_night(
    model: Model, track: Track, personal: Personal | None = None, beside: Track | None = None
) -> NightData:
    """The track as the daemon would have stored it, with the expert's labels hidden."""
    tracks = [track, beside] if beside else [track]
    good = np.any([each.good for each in tracks], axis=0)

    def signal() -> Floats:
        return side_by_side(tracks)[good] if beside else track.epochs_uv[good]

    features, levels = Stager(model, personal).run(signal())
    hidden, names = np.full(len(levels), NO_LABEL), tuple(each.channel for each in tracks)
    return NightData(
        track.recording, np.flatnonzero(good), features, levels, hidden, good.mean(), signal, names
    )


@dataclass(frozen=True)
class Morning:
    """A night's lesson, which is slow to prepare, to be learnt from in many ways."""

    lesson: Lesson
    usual: Personal
    expert: Ints

    @classmethod
    def after(
        cls, model: Model, track: Track, beside: Track | None = None, tuning: Tuning = SHIPPED
    ) -> "Morning":
        night = as_night(model, track, beside=beside)
        usual = usual_of(model, [night])
        return cls(Lesson.of(model, night, usual, tuning), usual, track.labels[night.indices])

    def labelled(self, rows: Any) -> "Morning":
        """With the expert's labels for these of its good epochs."""
        labels = np.full(len(self.expert), NO_LABEL)
        labels[rows] = self.expert[rows]
        night = replace(self.lesson.night, labels=labels)
        return replace(self, lesson=replace(self.lesson, night=night))

    def corrected(self, rows: Any) -> "Morning":
        """With those labels given as the wearer's edits, not as a scoring."""
        night = self.labelled(rows).lesson.night
        is_edited = night.labels != NO_LABEL
        night = replace(
            night,
            corrected=tuple(night.indices[is_edited].tolist()),
            overruled=tuple(night.indices[is_edited & _is_wrong_live(self)].tolist()),
        )
        return replace(self, lesson=replace(self.lesson, night=night))

    def learnt(self) -> Personal | None:
        return learn([self.lesson], self.usual, self.lesson.tuning).personal


Recorded = tuple[Track, Track | None] | None


def _whole(track: Track, beside: Track | None) -> Recorded:
    return track, None


def _both(track: Track, beside: Track | None) -> Recorded:
    return (track, beside) if beside else None


def _beside_noise(track: Track, beside: Track | None) -> Recorded:
    return (track, other_headset(beside, np.random.default_rng(0), *_NOISY)) if beside else None


def _half(track: Track, beside: Track | None, keeps_rem: bool = True) -> Recorded:
    kept = np.arange(len(track.labels)) < len(track.labels) // 2
    part = track.part(kept & (keeps_rem | (track.labels != label_of(Stage.REM))))
    return (part, None) if part.good.any() else None


_half_without_rem = partial(_half, keeps_rem=False)


def _own_posteriors(morning: Morning) -> Morning:
    views = [replace(view, hindsight=view.unaided) for view in morning.lesson.views]
    return replace(morning, lesson=replace(morning.lesson, views=views))


def _offered(morning: Morning) -> Bools:
    return np.isin(morning.lesson.night.indices, worth_labelling(morning.lesson))


def _labelled_at_random(morning: Morning, draw: int) -> Morning:
    # Seeded by the night too, so that each has draws of its own.
    order = np.random.default_rng([draw, len(morning.expert)]).permutation(len(morning.expert))
    return morning.labelled(order[:OFFERED_EPOCHS])


def _is_wake(morning: Morning) -> Bools:
    return np.asarray(morning.expert == label_of(Stage.W))


def _is_wrong(morning: Morning) -> Bools:
    return np.asarray(morning.expert != morning.lesson.teacher.argmax(axis=1))


def _is_wrong_live(morning: Morning) -> Bools:
    return np.asarray(morning.expert != morning.lesson.night.stages(morning.usual.head))


def _all_labelled(morning: Morning) -> Morning:
    return morning.labelled(slice(None))


class Scenario(NamedTuple):
    """What was recorded of a night and its second derivation, and what the wearer then did."""

    name: str
    told: Callable[[Morning], Morning] = lambda morning: morning
    recorded: Callable[[Track, Track | None], Recorded] = _whole


OWN_POSTERIORS = Scenario("own posteriors", _own_posteriors)
HINDSIGHT = Scenario("hindsight")
SECOND = Scenario("second derivation", recorded=_both)
NOISY_SECOND = Scenario("second derivation, noisy", recorded=_beside_noise)
OFFERED = Scenario(f"{OFFERED_EPOCHS} offered labels", lambda each: each.labelled(_offered(each)))
RANDOM = tuple(
    Scenario(
        f"{OFFERED_EPOCHS} random labels, draw {draw}", partial(_labelled_at_random, draw=draw)
    )
    for draw in range(1, _RANDOM_DRAWS + 1)
)
WAKE_LABELLED = Scenario("wake labelled", lambda each: each.labelled(_is_wake(each)))
WAKE_AND_OFFERED = Scenario(
    f"wake labelled, and {OFFERED_EPOCHS} offered",
    lambda each: each.labelled(_is_wake(each) | _offered(each.labelled(_is_wake(each)))),
)
EDITS = (
    Scenario(
        f"{OFFERED_EPOCHS} offered, answered by edits", lambda each: each.corrected(_offered(each))
    ),
    Scenario("every mistake corrected", lambda each: each.corrected(_is_wrong(each))),
    Scenario("every live mistake corrected", lambda each: each.corrected(_is_wrong_live(each))),
)
WAKE_CORRECTED = Scenario(
    "missed wake corrected", lambda each: each.corrected(_is_wake(each) & _is_wrong(each))
)
PART_LABELLED = (
    Scenario("first three hours labelled", lambda each: each.labelled(slice(_THREE_HOURS))),
    Scenario("last three hours labelled", lambda each: each.labelled(slice(-_THREE_HOURS, None))),
)
START_LABELLED = Scenario(
    "first half-hour labelled", lambda each: each.labelled(slice(_HALF_AN_HOUR))
)
ALL_LABELLED = Scenario("all labelled", _all_labelled)
PART_RECORDED = (
    Scenario("half a night", recorded=_half),
    Scenario("half a night, labelled", _all_labelled, _half),
    Scenario("half a night without REM", recorded=_half_without_rem),
    Scenario("half a night without REM, labelled", _all_labelled, _half_without_rem),
)


@dataclass(frozen=True)
class Mornings:
    """One night in any scenario. Hindsight is slow, so what it found is kept."""

    model: Model
    track: Track
    beside: Track | None
    _kept: dict[Any, Morning | None] = field(default_factory=dict)

    def of(self, scenario: Scenario, tuning: Tuning) -> Morning | None:
        """None if the night lacks what the scenario needs."""
        key = scenario.recorded, tuning.live_share, tuning.wake_bias
        if key not in self._kept:
            tracks = scenario.recorded(self.track, self.beside)
            self._kept[key] = Morning.after(self.model, *tracks, tuning) if tracks else None
        if (morning := self._kept[key]) is None:
            return None
        return scenario.told(replace(morning, lesson=replace(morning.lesson, tuning=tuning)))
