"""After a night: adaptation in a child process, then the summary."""

import logging
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

from somnod.adaptation.summary import Summary, Verdict
from somnod.publish.payloads import night_payload
from somnod.report.statistics import sleep_statistics
from somnod.runtime.journal import Journal
from somnod.settings import Settings
from somnod.store.nights import Night, Status
from somnod.store.retention import apply_retention
from somnod.store.store import Store

_MAX_ATTEMPTS = 3
_TIME_LIMIT_S = 1800
_log = logging.getLogger(__name__)


class Morning:
    """Works from the nights' stored status, so whatever a crash interrupts is taken up again."""

    def __init__(self, settings: Settings, store: Store, journal: Journal) -> None:
        self._settings = settings
        self._store = store
        self._journal = journal
        self._child: subprocess.Popen[bytes] | None = None
        self._started_s = 0.0
        self._attempts = 0
        self.is_busy = True

    def tick(self) -> None:
        """Take the next step, if one is due. Never blocks."""
        if not self.is_busy or not self._journal.is_saved or self._is_child_running():
            return
        if night := next(iter(self._store.nights.list(status=Status.ADAPTED)), None):
            self._finish(night)
        elif night := next(iter(self._store.nights.list(status=Status.ENDED)), None):
            self._adapt(night)
        else:
            self.is_busy = False

    def stop(self) -> None:
        if self._child:
            self._child.kill()
            self._child.wait()

    def _is_child_running(self) -> bool:
        if self._child and self._child.poll() is None:
            if time.monotonic() - self._started_s < _TIME_LIMIT_S:
                return True
            self.stop()
        self._child = None
        return False

    def _adapt(self, night: Night) -> None:
        if not self._settings.night.adapt:
            summary = Summary(Verdict.SKIPPED, "Adaptation is turned off.", head=night.head)
        elif self._attempts >= _MAX_ATTEMPTS:
            summary = Summary(
                Verdict.FAILED, "Adaptation did not finish; see the log.", head=night.head
            )
        else:
            self._attempts += 1
            self._start_child(night)
            return
        self._finish(replace(night, adaptation=summary.as_json()))

    def _start_child(self, night: Night) -> None:
        """A process of its own keeps scikit-learn's memory, and any crash, away from staging."""
        arguments = [str(self._store.state_dir), self._settings.model, night.id]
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

    def _finish(self, night: Night) -> None:
        self._attempts = 0
        stages = [epoch.stage for epoch in self._store.epochs.list(night.id)]
        night = replace(night, statistics=sleep_statistics(stages[: night.epochs_in_bed]))
        results = {"statistics": night.statistics, "adaptation": night.adaptation}
        finish = partial(self._store.nights.update, night.id, status=Status.FINISHED, **results)
        self._journal.write(finish, night.id, [("night", night_payload(night, stages))])
        self._journal.write(partial(apply_retention, self._store, self._settings.retention))
        if night.adaptation:
            _log.info(
                "night %s: adaptation %s. %s",
                night.id,
                night.adaptation["verdict"],
                night.adaptation["reason"],
            )
