"""Munk and others (2018), figure 2: fit on a partly labelled first night, score the second."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import t as student

from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod.papers.ssgmm.classes import merged
from somnod.papers.ssgmm.factors import fit_factors, log_spectra
from somnod.papers.ssgmm.fitting import MIN_LABELS
from somnod.papers.ssgmm.mixture import choose_components, fit_mixture
from somnod.stages import NO_LABEL
from somnod.staging.agreement import Agreement
from somnod_export.data.track import Track
from somnod_export.papers.experiments import study as design
from somnod_export.papers.experiments.result import Cell, Result, Table, panels

RUNS = 3
PERCENTS = (5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100)
_COLUMNS = ("labelled", "accuracy", "macro-F1", "change", "95 % interval", "labelled epochs only")


def run(study: design.Study) -> Result:
    tracks = study.one_channel(design.PZ_OZ)
    pairs, runs = design.night_pairs(tracks), study.runs or RUNS
    rng, sizes, subjects = np.random.default_rng(study.seed), [], []
    for first, second in progress(pairs, "Fitting"):
        size, scores = _subject(first, second, runs, rng)
        sizes.append(size)
        subjects.append(scores)
    accuracy, macro_f1, labelled_only = np.moveaxis(np.array(subjects), 2, 0)
    changes = accuracy - accuracy[:, -1:]
    rows: list[list[Cell]] = [
        [
            percent,
            *(float(each[:, at].mean()) for each in (accuracy, macro_f1, changes)),
            _interval(changes[:, at]),
            float(labelled_only[:, at].mean()),
        ]
        for at, percent in enumerate(PERCENTS)
    ]
    chosen = " to ".join(map(str, sorted({min(sizes), max(sizes)})))
    note = (
        f"Four classes; the mean of {len(pairs)} subjects and {runs} random choices of labels. The "
        "change is from full labelling, and its interval is over subjects. The last column drops "
        f"the unlabelled epochs from the mixture. BIC chose {chosen} basis "
        f"spectra. Fully labelled, subjects range from {accuracy[:, -1].min():.1f} to "
        f"{accuracy[:, -1].max():.1f} %."
    )
    table = Table("The second night, in percent", _COLUMNS, rows)
    used = [track for pair in pairs for track in pair]
    return Result([table], _plot(accuracy, labelled_only), [note, design.data_note(used)])


def _subject(
    first: Track, second: Track, runs: int, rng: np.random.Generator
) -> tuple[int, Floats]:
    """The factorisation's size, and the mean scores `[fractions, 3]`."""
    step, classes = design.step_of([first, second]), merged(first.labels[first.good])
    known = np.flatnonzero(classes != NO_LABEL)
    if len(known) < MIN_LABELS:
        raise SomnodError(f"{first.recording} has under {MIN_LABELS} scored epochs of good signal")
    spectrograms = [log_spectra(night.epochs_uv[night.good], step) for night in (first, second)]
    factors = fit_factors(spectrograms[0])
    points, later = map(factors.weights, spectrograms)

    def score(points: Floats, labels: Ints, components: int, seed: int) -> tuple[float, float]:
        mixture = fit_mixture(points, labels, min(components, len(points) // 2), seed)
        predicted = design.spread(second, mixture.probabilities(later).argmax(axis=1))
        return design.percents(Agreement.of(merged(second.labels), predicted))

    def one_run(percent: int) -> list[float]:
        shown = np.sort(rng.permutation(known)[: max(10, len(known) * percent // 100)])
        labels, seed = np.full(len(classes), NO_LABEL), int(rng.integers(2**31))
        labels[shown] = classes[shown]
        components, _ = choose_components(points, labels, seed)
        alone, _ = score(points[shown], labels[shown], components, seed)
        return [*score(points, labels, components, seed), alone]

    scores = [[one_run(percent) for percent in PERCENTS] for _ in range(runs)]
    return len(factors.basis), np.mean(scores, axis=0)


def _interval(changes: Floats) -> str:
    if len(changes) < 2 or not changes.any():
        return ""
    margin = student.ppf(0.975, len(changes) - 1) * changes.std(ddof=1) / np.sqrt(len(changes))
    return f"{changes.mean() - margin:+.1f} to {changes.mean() + margin:+.1f}"


def _plot(accuracy: Floats, labelled_only: Floats) -> Figure:
    figure, [axes] = panels(1, width=6.5)
    lines = axes.plot(PERCENTS, accuracy.T, color="0.8", linewidth=0.8)
    lines[0].set_label("each subject")
    axes.plot(PERCENTS, accuracy.mean(axis=0), "o-", label="semi-supervised")
    axes.plot(PERCENTS, labelled_only.mean(axis=0), "--", label="labelled epochs only")
    axes.set(xlabel="Share of the first night labelled (%)", ylabel="Second night's accuracy (%)")
    figure.legend(frameon=False, loc="outside upper center", ncols=3)
    return figure
