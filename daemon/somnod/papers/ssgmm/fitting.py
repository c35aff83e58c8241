"""Fitting the four-class model to a stored night and its partial scoring."""

import numpy as np

from somnod.adaptation.summary import Summary, Verdict
from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.papers.multitaper import step_for
from somnod.papers.seam import FOUR_CLASS_METHOD
from somnod.papers.ssgmm.classes import CLASSES, merged
from somnod.papers.ssgmm.factors import fit_factors, log_spectra
from somnod.papers.ssgmm.mixture import choose_components, fit_mixture
from somnod.papers.ssgmm.model import FourClassModel
from somnod.stages import NO_LABEL, Quality
from somnod.store.nights import Night
from somnod.store.store import Store

MIN_LABELS = 40
# Cross-validation must mend this share of the errors made by always naming the commonest class.
_MIN_SKILL = 0.2


def fit_night(store: Store, night: Night, labels: Ints) -> Summary:
    """Fit it, and use it from the next night if it predicts labels that it was not shown.

    `labels[i]` is epoch i's five-stage label. The heads and the night's stages do not change.
    """
    indices, epochs_uv = _good_signal(store, night)
    classes = merged(np.pad(labels, (0, indices[-1] + 1), constant_values=NO_LABEL)[indices])
    counts = np.bincount(classes[classes != NO_LABEL], minlength=len(CLASSES))
    if counts.sum() < MIN_LABELS or np.count_nonzero(counts) < 2:
        found = ", ".join(f"{count} {name}" for name, count in zip(CLASSES, counts, strict=True))
        raise SomnodError(
            f"the labels score {found} in the good epochs of night {night.id}; "
            f"{FOUR_CLASS_METHOD} needs {MIN_LABELS} or more, from at least two classes"
        )
    step = step_for(night.sample_rate_hz)
    spectrogram = log_spectra(epochs_uv, step)
    factors = fit_factors(spectrogram)
    points = factors.weights(spectrogram)
    components, accuracy = choose_components(points, classes, seed=0)
    chance = float(counts.max() / counts.sum())
    is_accepted = accuracy >= chance + _MIN_SKILL * (1 - chance)
    if is_accepted:
        mixture = fit_mixture(points, classes, components, seed=0)
        with store.transaction():
            store.night_models.add(night.id, FourClassModel(step, factors, mixture).to_bytes())
    return Summary(
        Verdict.ACCEPTED if is_accepted else Verdict.REJECTED,
        _reason(accuracy, chance, counts, is_accepted),
        FOUR_CLASS_METHOD,
        nights_used=1,
        epochs_used=len(points),
        labelled_epochs=int(counts.sum()),
        clusters=components,
        checks={
            "cross_validated_accuracy": round(accuracy, 4),
            "commonest_class_share": round(chance, 4),
            "basis_spectra": len(factors.basis),
        },
    )


def _good_signal(store: Store, night: Night) -> tuple[Ints, Floats]:
    good = {each.index for each in store.epochs.list(night.id) if each.quality is Quality.OK}
    signals = {index: row for index, row in store.epochs.signals(night.id) if index in good}
    if not signals:
        raise SomnodError(
            f"night {night.id} has no good signal stored, which {FOUR_CLASS_METHOD} needs; "
            "choose a newer --night, since only the last retention.signal_nights keep theirs"
        )
    return np.array(list(signals)), np.stack(list(signals.values()))


def _reason(accuracy: float, chance: float, counts: Ints, is_accepted: bool) -> str:
    reason = f"It predicts {100 * accuracy:.0f} % of the labels that it was not shown"
    if not is_accepted:
        return f"{reason}, and guessing gives {100 * chance:.0f} %. Are they this night's labels?"
    missing = [name for name, count in zip(CLASSES, counts, strict=True) if not count]
    return f"{reason}." + (
        f" It will never report {' or '.join(missing)}, of which you scored none."
        if missing
        else ""
    )
