"""Asking YASA to score a night too. Whatever goes wrong costs only the opinion."""

import io
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from somnod.adaptation.final import is_opinion_outlandish
from somnod.adaptation.lessons import Lesson, View
from somnod.arrays import Floats
from somnod.host.printable import printable
from somnod.signal.montage import plain_label
from somnod.stages import SCORED_STAGES
from somnod.staging.levels import all_levels, has_true_bands

TIME_LIMIT_S = 600
_MIN_EPOCHS = 20
_MIN_RATE_HZ = 80
# A typical epoch's RMS. YASA takes amplitudes at their word.
_PLAUSIBLE_UV = (4, 80)
_SAMPLED_EPOCHS = 100
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Opinion:
    """Probabilities for a night's good epochs, or else the reason why there are none."""

    probabilities: Floats | None = None
    reason: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {"by": "yasa", "used": self.probabilities is not None, "reason": self.reason}


class _NoOpinion(Exception):
    pass


def ask_yasa(lesson: Lesson, sample_rate_hz: float) -> Opinion:
    try:
        probabilities = _opinion_on(lesson, _suitable(lesson, sample_rate_hz))
        if is_opinion_outlandish(lesson, probabilities):
            raise _NoOpinion("it disagrees on most epochs, so this signal does not suit it")
    except _NoOpinion as reason:
        _log.warning("YASA's second opinion is skipped: %s", reason)
        return Opinion(reason=str(reason))
    return Opinion(probabilities)


def _suitable(lesson: Lesson, sample_rate_hz: float) -> list[tuple[View, Floats]]:
    """The derivations that YASA can score, each with its good epochs."""
    if find_spec("yasa") is None:
        raise _NoOpinion("YASA is not installed; add somnod's extra `yasa`")
    if sample_rate_hz <= _MIN_RATE_HZ:
        raise _NoOpinion(f"it needs more than {_MIN_RATE_HZ} Hz, and this is {sample_rate_hz:g}")
    if (leads_uv := lesson.night.lead_signals()) is None:
        raise _NoOpinion("the night's EEG is no longer stored")
    leads = [
        (view, leads_uv[lesson.night.derivations.index(view.derivation), view.rows])
        for view in lesson.views
    ]
    faults = [_fault(view.derivation, epochs_uv) for view, epochs_uv in leads]
    if all(faults):
        raise _NoOpinion(faults[0])
    return [lead for lead, fault in zip(leads, faults, strict=True) if not fault]


def _fault(derivation: str, epochs_uv: Floats) -> str | None:
    sample = epochs_uv[:: 1 + len(epochs_uv) // _SAMPLED_EPOCHS]
    if len(epochs_uv) < _MIN_EPOCHS:
        return f"it needs {_MIN_EPOCHS // 2} minutes of good signal"
    if "eog" in plain_label(derivation):
        return "it needs EEG, and this is EOG"
    if has_true_bands(all_levels(sample)).mean() < 0.9:
        return "the signal has nothing above 10 Hz"
    if not _PLAUSIBLE_UV[0] <= (size_uv := np.median(sample.std(axis=1))) <= _PLAUSIBLE_UV[1]:
        return f"it needs true microvolts, and a typical epoch here has {size_uv:.0f} µV RMS"
    return None


def _opinion_on(lesson: Lesson, leads: Sequence[tuple[View, Floats]]) -> Floats:
    """The mean over the derivations. Where none of them was good, it repeats somnod's own."""
    own = np.exp(lesson.teacher)
    sums, counts = np.zeros_like(own), np.zeros((len(own), 1))
    for (view, _), found in zip(leads, _run([each for _, each in leads]), strict=True):
        if found.shape != (len(view.rows), len(SCORED_STAGES)) or not np.isfinite(found).all():
            raise _NoOpinion("YASA did not score every epoch")
        sums[view.rows] += found
        counts[view.rows] += 1
    return np.where(counts > 0, sums / np.maximum(counts, 1), own)


def _run(leads_uv: Sequence[Floats]) -> list[Floats]:
    """In another process, so that a crash, a hang or its memory cannot take the night with it."""
    try:
        with tempfile.TemporaryDirectory(prefix="somnod-yasa-") as folder:
            # Through a pipe, so that a kill leaves no EEG outside the state folder.
            asked, answer = io.BytesIO(), Path(folder, "answer.npz")
            np.savez(asked, *leads_uv)
            # The service can write nowhere else, and YASA's libraries fail without a cache.
            caches = dict.fromkeys(
                ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "_MNE_FAKE_HOME_DIR"), folder
            )
            done = subprocess.run(
                [sys.executable, "-P", "-m", "somnod.nights.yasa_child", answer],
                input=asked.getvalue(),
                capture_output=True,
                env=caches | {"OMP_NUM_THREADS": "1"} | dict(os.environ),
                timeout=TIME_LIMIT_S,
            )
            if done.returncode:
                last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
                raise _NoOpinion(f"YASA failed ({printable(last[:200]) or done.returncode})")
            with np.load(answer) as found:
                return list(found.values())
    except subprocess.TimeoutExpired:
        raise _NoOpinion(f"YASA did not finish in {TIME_LIMIT_S // 60} minutes") from None
    except (OSError, ValueError) as error:
        raise _NoOpinion(f"YASA could not be run ({error})") from None
