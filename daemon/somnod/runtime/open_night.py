"""The night in progress: each batch of epochs is staged, then stored with its messages."""

from dataclasses import replace
from datetime import datetime

from somnod.nights.session import Session
from somnod.nights.timing import Timing
from somnod.papers.seam import extra_topics
from somnod.publish.payloads import epoch_payload
from somnod.runtime.feed import TimedEpoch
from somnod.runtime.journal import Journal
from somnod.stages import Stage
from somnod.staging.model import Model
from somnod.staging.stager import StagedEpoch, Stager
from somnod.store.nights import Night, Status
from somnod.store.store import Store


class OpenNight:
    """`first_index` is the feed's index for the night's epoch 0."""

    def __init__(
        self,
        store: Store,
        journal: Journal,
        model: Model,
        night: Night,
        timing: Timing,
        session: Session,
        first_index: int = 0,
    ) -> None:
        self.night = night
        self.timing = timing
        self.session = session
        head = store.heads.get(night.head)
        self.stager = Stager(model, head.personal if head else None)
        self._store = store
        self._journal = journal
        self._first_index = first_index
        self._extra_topics = extra_topics(store, night)

    def record(
        self, batch: list[TimedEpoch], mark: dict[str, object] | None
    ) -> tuple[list[Stage], str]:
        """Returns their stages, and the last one's payload. Only a live night has a `mark`."""
        night = self.night
        epochs = [replace(each.epoch, index=each.epoch.index - self._first_index) for each in batch]
        staged = self.stager.stage(epochs)
        starts_s = [self.timing.wall_s(each.start_s) for each in batch]
        for each in staged:
            self.session.observe(each.epoch.index, each.stage, each.epoch.quality)
        progress: dict[str, object] = {"carried_state": self.stager.carried_state()}
        if mark:
            in_bed = self.session.in_bed
            progress |= {"first_in_bed": in_bed.start, "epochs_in_bed": in_bed.stop}
        # When memory can hold no more, the stages are kept without signal or features.
        stored = [_bare(each) for each in staged] if self._journal.is_overflowing else staged

        def add_epochs() -> None:
            self._store.epochs.add(night.id, stored, starts_s)
            self._store.nights.update(night.id, clock=mark)
            # Another process may have ended the night just now.
            self._store.nights.update_if(night.id, Status.OPEN, **progress)

        payloads = [
            epoch_payload(
                night, each.epoch.index, start_s, each.stage, each.probabilities, each.epoch.quality
            )
            for each, start_s in zip(staged, starts_s, strict=True)
        ]
        outgoing = [("epoch", payload) for payload in payloads]
        outgoing += self._extra_topics.messages(epochs, starts_s)
        self._journal.write(add_epochs, night.id, outgoing)
        return [each.stage for each in staged], payloads[-1]

    def redate(self, wall_minus_steady_s: float) -> None:
        """Count later epochs from the start as the clock now names it."""
        start_s = self.timing.start_feed_s - self.timing.drift_s + wall_minus_steady_s
        self.timing = replace(self.timing, start_wall_s=start_s)
        start = datetime.fromtimestamp(start_s).astimezone()
        self.night = replace(self.night, start=start, is_dated=True)


def _bare(staged: StagedEpoch) -> StagedEpoch:
    return replace(staged, epoch=replace(staged.epoch, signal_uv=None), features=None)
