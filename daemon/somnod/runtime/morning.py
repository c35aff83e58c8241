"""After a night: adaptation in a child process, then the summary."""

import logging
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

from somnod.adaptation.summary import Summary, Verdict
from somnod.nights.adapt import TURNED_OFF, Asker
from somnod.nights.figures import refresh_figures
from somnod.nights.upkeep import is_upkeep_due
from somnod.publish.payloads import night_payload
from somnod.runtime.journal import Journal
from somnod.settings import Settings
from somnod.store.nights import Night, Status
from somnod.store.retention import apply_retention
from somnod.store.sessions import EndReason, Kind
from somnod.store.store import Store

MAX_ATTEMPTS = 3
TIME_LIMIT_S = 1800
# A summary waits this long for adaptation. Then it goes out with the live stages, and again later.
PATIENCE_S = 30
_PENDING = {"verdict": "pending", "reason": "Adaptation is still running."}
_log = logging.getLogger(__name__)


class Morning:
    """Works from the nights' stored status, so whatever a crash interrupts is taken up again."""

    def __init__(
        self, settings: Settings, store: Store, journal: Journal, model_identity: str
    ) -> None:
        self._settings = settings
        self._store = store
        self._journal = journal
        self._child: subprocess.Popen[bytes] | None = None
        self._started_s = self._busy_since_s = time.monotonic()
        self._model_identity = model_identity
        self._attempts = self._upkeeps = 0
        self._is_child_on_upkeep = False
        # Nights whose summary has gone out ahead of their adaptation.
        self._announced: set[str] = set()
        self.is_busy = True

    @property
    def owes_summary(self) -> bool:
        due = self._next_due()
        return not self._journal.is_saved or (due is not None and due.id not in self._announced)

    def night_ended(self) -> None:
        if self._is_child_on_upkeep:  # It carries on later from where it was.
            self.stop()
            self._upkeeps, self.is_busy = 0, False
        self.wake()

    def wake(self) -> None:
        """There may be work: another process can end a night too."""
        if not self.is_busy:
            self.is_busy, self._busy_since_s = True, time.monotonic()

    def tick(self) -> None:
        """Take the next step, if one is due. Never blocks."""
        if not self.is_busy or not self._journal.is_saved:
            return
        if self._is_child_running():
            if time.monotonic() - self._busy_since_s >= PATIENCE_S:
                self._announce()
        elif night := self._next_due():
            if night.kind is None:  # It ended in format 1.
                self._journal.write(partial(refresh_figures, self._store, night.id))
            elif night.status is Status.ADAPTED:
                self._finish(night)
            else:
                self._adapt(night)
        elif self._upkeeps < MAX_ATTEMPTS and is_upkeep_due(self._store, self._model_identity):
            self._upkeeps += 1
            self._start_child()
        else:
            self.is_busy = False
            self._announced.clear()

    def stop(self) -> None:
        if self._child:
            self._child.kill()
            self._child.wait()

    def _next_due(self) -> Night | None:
        nights = self._store.nights
        return next(
            iter(nights.list(status=Status.ADAPTED) or nights.list(status=Status.ENDED)), None
        )

    def _is_child_running(self) -> bool:
        if self._child and self._child.poll() is None:
            if time.monotonic() - self._started_s < TIME_LIMIT_S:
                return True
            self.stop()
        self._child, self._is_child_on_upkeep = None, False
        return False

    def _adapt(self, night: Night) -> None:
        verdict, settings = Verdict.SKIPPED, self._settings.night
        if not (settings.adapt or settings.second_opinion):
            reason = TURNED_OFF
        elif not night.may_be_learnt_from:
            reason = f"Nothing is learnt from this night: it {night.why_not_learnt_from}."
        elif night.kind is Kind.NO_SLEEP and night.origin == "live":
            reason = "There was no sleep to learn from."
        elif self._attempts >= MAX_ATTEMPTS:
            verdict, reason = Verdict.FAILED, "Adaptation did not finish; see the log."
        else:
            self._attempts += 1
            asker = Asker.MORNING if settings.adapt else Asker.RESTAGING
            self._start_child(night.id, asker, *filter(None, [settings.second_opinion]))
            return
        self._finish(replace(night, adaptation=Summary(verdict, reason, head=night.head).as_json()))

    def _start_child(self, *task: str) -> None:
        """A process of its own keeps adaptation's memory, and any crash, away from staging."""
        arguments = [str(self._store.state_dir), self._settings.model, *task]
        self._is_child_on_upkeep = not task
        environment = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
        self._started_s = time.monotonic()
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", "somnod.nights.child", *arguments],
                stdin=subprocess.DEVNULL,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            _log.error("cannot start adaptation: %s", error)

    def _announce(self) -> None:
        for night in self._store.nights.list(status=Status.ENDED):
            # Nobody is up and waiting for a file that has run out, and it has one summary.
            if night.id not in self._announced and night.end_reason is not EndReason.FILE_ENDED:
                self._announced.add(night.id)
                pending = Summary(Verdict.SKIPPED, "", head=night.head).as_json()
                summary = self._summary(replace(night, adaptation=pending | _PENDING))
                self._journal.write(lambda: None, night.id, [summary])

    def _finish(self, night: Night) -> None:
        self._attempts = self._upkeeps = 0
        results = {"status": Status.FINISHED, "adaptation": night.adaptation}
        finish = partial(self._store.nights.update, night.id, **results)
        self._journal.write(finish, night.id, [self._summary(night)])
        self._journal.write(partial(apply_retention, self._store, self._settings.retention))
        if night.adaptation:
            _log.info(
                "night %s: adaptation %s. %s",
                night.id,
                night.adaptation["verdict"],
                night.adaptation["reason"],
            )

    def _summary(self, night: Night) -> tuple[str, str]:
        """Its topic and payload. No lesser session takes the place of a main sleep on `night`."""
        last = self._store.nights.last_night(published=True)
        is_last_night = night.belongs_on_night_topic or not (
            night.is_someone_elses or (last and last.belongs_on_night_topic)
        )
        stages = [epoch.stage for epoch in self._store.epochs.list(night.id)]
        return "night" if is_last_night else "nap", night_payload(night, stages)
