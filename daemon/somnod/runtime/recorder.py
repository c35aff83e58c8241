"""The life of a night: it begins, takes epochs, survives restarts and ends."""

import logging
from collections import deque
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from somnod.host.clock import Clock
from somnod.nights.new_night import new_night, setup_of
from somnod.nights.origin import Origin
from somnod.papers.ssgmm.topic import FourClassTopic
from somnod.publish.payloads import epoch_payload
from somnod.runtime.feed import TimedEpoch
from somnod.runtime.journal import Journal
from somnod.settings import NightSettings
from somnod.signal.quality import units_complaint
from somnod.stages import EPOCH_S, Quality
from somnod.staging.model import Model
from somnod.staging.stager import StagedEpoch, Stager
from somnod.store.nights import Night, Status
from somnod.store.store import Store

# A live night with fewer good epochs was only a headset being handled.
MIN_NIGHT_EPOCHS = 10
MAX_NIGHT_EPOCHS = 20 * 3600 // EPOCH_S
# Names the file's night from its start until it has been delivered.
REPLAY_NOTE = "replay"
_log = logging.getLogger(__name__)


@dataclass
class _OpenNight:
    night: Night
    stager: Stager
    four_class: FourClassTopic
    # The feed's index and time for the night's epoch 0.
    first_index: int
    first_start_s: float
    count: int = 0
    good_count: int = 0
    in_bed_count: int = 0
    drift_s: float = 0.0


@dataclass(frozen=True)
class Progress:
    """What a batch of epochs did."""

    staged: list[StagedEpoch]
    latest_payload: str | None
    has_ended_night: bool


class Recorder:
    def __init__(
        self,
        store: Store,
        journal: Journal,
        model: Model,
        origin: Origin,
        settings: NightSettings,
        clock: Clock,
    ) -> None:
        self._store = store
        self._journal = journal
        self._model = model
        self._origin = origin
        self._settings = settings
        self._clock = clock
        self._boot_id = clock.boot_id()
        self._is_live = origin.fingerprint is None
        self._open: _OpenNight | None = None
        self._amplitudes_uv: deque[float] = deque(maxlen=4)
        self._has_warned_of_units = False
        self.last_night_id: str | None = None

    @property
    def is_open(self) -> bool:
        return self._open is not None

    def resume(self) -> tuple[int, float | None] | None:
        """Take up an interrupted night, and end any other.

        Returns the next epoch's index and steady time, or None for a file that was already
        staged to its end.
        """
        for night in self._store.nights.list(status=Status.OPEN):
            self._take_up(night)
            assert self._open is not None
            is_same = night.setup == setup_of(self._origin, self._model)
            is_same &= night.fingerprint == self._origin.fingerprint
            if is_same and (not self._is_live or self._is_recent()):
                _log.info("continuing night %s at epoch %d", night.id, self._open.count)
                if night.carried_state:
                    self._open.stager.resume(night.carried_state)
                return self._open.count, self._open.first_start_s + self._open.count * EPOCH_S
            self.end()
            self._journal.write(partial(self._store.set_note, REPLAY_NOTE, None))
        undelivered = self._store.nights.get(self._store.note(REPLAY_NOTE) or "")
        if undelivered and undelivered.fingerprint == self._origin.fingerprint:
            return None
        return 0, None

    def add(self, timed: list[TimedEpoch]) -> Progress:
        self._check_units(timed)
        staged: list[StagedEpoch] = []
        payload, has_ended = None, False
        # A live night may begin or end at any epoch; a file's batch goes in whole.
        for batch in ([each] for each in timed) if self._is_live else [timed]:
            if self._open is None:
                if self._is_live and batch[0].epoch.quality is not Quality.OK:
                    continue
                self._begin(batch[0])
            results, payload = self._record(batch)
            staged += results
            if self._is_live and self._is_over(batch[-1]):
                has_ended |= self.end()
        return Progress(staged, payload, has_ended)

    def end(self) -> bool:
        """Close the open night, which makes its adaptation due. Returns whether it is kept."""
        current, self._open = self._open, None
        if current is None:
            return False
        nights, night = self._store.nights, current.night
        is_live = night.origin == "live"
        if is_live and current.good_count < MIN_NIGHT_EPOCHS:
            _log.info("%s had under five minutes of good signal, so is no night", night.id)
            self._journal.write(partial(nights.delete, night.id))
            return False
        _log.info("night %s has ended after %d epochs", night.id, current.count)
        in_bed = current.in_bed_count if is_live else None
        ending = {"status": Status.ENDED, "epochs_in_bed": in_bed, "carried_state": None}
        self._journal.write(partial(nights.update, night.id, **ending))
        return True

    def drop_if_forgotten(self) -> None:
        if (
            self._open
            and self._journal.is_saved
            and not self._store.nights.get(self._open.night.id)
        ):
            self._open = None

    def _begin(self, first: TimedEpoch) -> None:
        wall_s = self._clock.wall_s()
        if self._is_live:
            wall_s -= self._clock.steady_s() - first.start_s
        start = self._origin.start or datetime.fromtimestamp(wall_s).astimezone()
        kind = "live" if self._is_live else "replay"
        night = new_night(self._store, self._origin, self._model, kind, start, self.last_night_id)
        self._open = _OpenNight(night, *self._stagers(night), first.epoch.index, first.start_s)
        self.last_night_id = night.id
        _log.info(
            "night %s has begun, on %s",
            night.id,
            f"head {night.head}" if night.head else "the shipped head",
        )

        def add_night() -> None:
            self._store.nights.add(night)
            self._store.set_note(REPLAY_NOTE, None if self._is_live else night.id)

        self._journal.write(add_night)

    def _stagers(self, night: Night) -> tuple[Stager, FourClassTopic]:
        head = self._store.heads.get(night.head)
        stager = Stager(self._model, head.personal if head else None)
        return stager, FourClassTopic(self._store, night)

    def _take_up(self, night: Night) -> None:
        epochs = self._store.epochs.list(night.id)
        good = [epoch.index for epoch in epochs if epoch.quality is Quality.OK]
        count = epochs[-1].index + 1 if epochs else 0
        current = _OpenNight(
            night, *self._stagers(night), 0, 0.0, count, len(good), max(good, default=-1) + 1
        )
        if night.origin == "live":
            mark = night.clock or {"wall_s": night.start.timestamp()}
            now_s = self._clock.steady_s()
            if self._boot_id is not None and mark.get("boot") == self._boot_id:
                next_start_s = mark["steady_s"]
            else:  # After a reboot only the wall clock knows, and it may have gone back.
                next_start_s = now_s - max(0.0, self._clock.wall_s() - mark["wall_s"])
            current.first_start_s = next_start_s - count * EPOCH_S
            # The board's drift so far is in the epochs' times, and must stay in them.
            if epochs:
                drift_s = (
                    epochs[-1].start_unix_s - night.start.timestamp() - epochs[-1].index * EPOCH_S
                )
                current.drift_s = drift_s
        self._open, self.last_night_id = current, night.id

    def _is_recent(self) -> bool:
        assert self._open is not None
        last_good_s = self._open.first_start_s + self._open.in_bed_count * EPOCH_S
        return self._clock.steady_s() - last_good_s < 60 * self._settings.end_after_minutes

    def _record(self, batch: list[TimedEpoch]) -> tuple[list[StagedEpoch], str]:
        current = self._open
        assert current is not None
        night = current.night
        epochs = [
            replace(each.epoch, index=each.epoch.index - current.first_index) for each in batch
        ]
        staged = current.stager.stage(epochs)
        starts_s = [self._wall_s(each) for each in batch]
        good = [epoch.index for epoch in epochs if epoch.quality is Quality.OK]
        current.count = epochs[-1].index + 1
        current.good_count += len(good)
        current.in_bed_count = good[-1] + 1 if good else current.in_bed_count
        state, mark = current.stager.carried_state(), self._mark(batch[-1])
        # When memory can hold no more, the stages are kept without signal or features.
        stored = [_bare(each) for each in staged] if self._journal.is_overflowing else staged

        def add_epochs() -> None:
            self._store.epochs.add(night.id, stored, starts_s)
            self._store.nights.update(night.id, carried_state=state, clock=mark)

        payloads = [
            epoch_payload(
                night, each.epoch.index, start_s, each.stage, each.probabilities, each.epoch.quality
            )
            for each, start_s in zip(staged, starts_s, strict=True)
        ]
        outgoing = [("epoch", payload) for payload in payloads]
        outgoing += current.four_class.messages(epochs, starts_s)
        self._journal.write(add_epochs, night.id, outgoing)
        return staged, payloads[-1]

    def _wall_s(self, timed: TimedEpoch) -> float:
        """Counted from the night's start, so that a clock step moves no epoch."""
        assert self._open is not None
        since_start_s = timed.start_s - self._open.first_start_s + self._open.drift_s
        return self._open.night.start.timestamp() + since_start_s

    def _mark(self, last: TimedEpoch) -> dict[str, object] | None:
        """When the next epoch starts, on each clock that a later process might still share."""
        if not self._is_live:
            return None
        steady_s = last.start_s + EPOCH_S
        return {
            "boot": self._boot_id,
            "steady_s": steady_s,
            "wall_s": self._clock.wall_s() - (self._clock.steady_s() - steady_s),
        }

    def _is_over(self, last: TimedEpoch) -> bool:
        current = self._open
        assert current is not None
        idle_s = (current.count - current.in_bed_count) * EPOCH_S
        if idle_s >= 60 * self._settings.end_after_minutes or current.count >= MAX_NIGHT_EPOCHS:
            return True
        if self._settings.end_at is None:
            return False
        end_s = self._clock.wall_s() - (self._clock.steady_s() - last.start_s) + EPOCH_S
        hour_s = datetime.combine(datetime.fromtimestamp(end_s), self._settings.end_at).timestamp()
        return end_s - current.count * EPOCH_S + EPOCH_S < hour_s <= end_s

    def _check_units(self, timed: list[TimedEpoch]) -> None:
        for each in timed:
            if each.epoch.quality is Quality.OK:
                self._amplitudes_uv.clear()
            else:
                self._amplitudes_uv.append(each.epoch.amplitude_uv)
        if self._has_warned_of_units or len(self._amplitudes_uv) != self._amplitudes_uv.maxlen:
            return
        if complaint := units_complaint(self._amplitudes_uv):
            _log.warning("nothing can be staged: %s, or the electrodes are off", complaint)
            self._has_warned_of_units = True


def _bare(staged: StagedEpoch) -> StagedEpoch:
    return replace(staged, epoch=replace(staged.epoch, signal_uv=None), features=None)
