"""The thesis's section 5.3: cluster-then-label on two Gaussians in a plane."""

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.host.progress import progress
from somnod.papers.bandpower.clusters import majority_labels, mixture_clusters
from somnod.papers.bandpower.lda import Lda
from somnod_export.papers.experiments.result import Result, Table, panels
from somnod_export.papers.experiments.study import Study

RUNS = 30
_TRAINING_POINTS = 50
_RISK_POINTS = 200
# A mean and a covariance for each of two classes.
_Gaussians = list[tuple[tuple[float, float], Floats]]


def run(study: Study) -> Result:
    rng, runs = np.random.default_rng(study.seed), study.runs or RUNS
    figure, axes = panels(3)
    tables = []
    sweeps = (
        ("Distance between the means", np.linspace(0, 5, 51), _apart),
        ("Angle of the long axis (degrees)", np.linspace(0, 90, 21), _turned),
    )
    for (title, settings, gaussians), panel in zip(sweeps, axes, strict=False):
        means = np.array(
            [
                np.mean([_one_round(gaussians(setting), rng) for _ in range(runs)], axis=0)
                for setting in progress(settings.tolist(), title)
            ]
        )
        names = ["classifier alone", "cluster-then-label"]
        rows = np.column_stack([settings, means])[::5].tolist()
        tables.append(Table(f"{title}: right labels in percent", [title.split()[0], *names], rows))
        panel.plot(settings, means, label=names)
        panel.set(xlabel=title, ylabel="Right labels (%)")
        panel.legend(frameon=False)
    shares = np.linspace(0, 100, 101)
    risks = [np.mean([_risk(share / 100, rng) for _ in range(runs)]) for share in shares]
    rows = np.column_stack([shares, risks])[::10].tolist()
    tables.append(Table("Training on wrong labels, in percent", ["wrong", "test error"], rows))
    axes[2].plot(shares, risks)
    axes[2].set(xlabel="Wrong training labels (%)", ylabel="Test error (%)")
    return Result(tables, figure, [f"Artificial points; each figure is the mean of {runs} runs."])


def _apart(distance: float) -> _Gaussians:
    return [((0, 0), np.eye(2)), ((distance, 0), np.eye(2))]


def _turned(degrees: float) -> _Gaussians:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, -sin], [sin, cos]])
    return [((2, 5), 0.1 * np.eye(2)), ((3.5, 5), turn @ np.diag([1, 0.1]) @ turn.T)]


def _draw(gaussians: _Gaussians, count: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    points = [rng.multivariate_normal(*each, size=count) for each in gaussians]
    return np.concatenate(points), np.repeat([0, 1], count)


def _one_round(gaussians: _Gaussians, rng: np.random.Generator) -> list[float]:
    lda = Lda.fit(*_draw(gaussians, _TRAINING_POINTS, rng), 2)
    points, labels = _draw(gaussians, _TRAINING_POINTS, rng)
    votes = lda.classify(points)
    voted = majority_labels(mixture_clusters(points, lda), votes)
    return [100 * float(np.mean(each == labels)) for each in (votes, voted)]


def _risk(wrong_share: float, rng: np.random.Generator) -> float:
    """The covariance is known; only the means are estimated."""
    covariance = 0.1 * np.eye(2)
    gaussians: _Gaussians = [((0, 0), covariance), ((0, 1), covariance)]
    points, labels = _draw(gaussians, _TRAINING_POINTS, rng)
    is_wrong = np.tile(np.arange(_TRAINING_POINTS) < round(wrong_share * _TRAINING_POINTS), 2)
    lda = Lda(Lda.fit(points, labels ^ is_wrong, 2).means, covariance)
    points, labels = _draw(gaussians, _RISK_POINTS, rng)
    return 100 * float(np.mean(lda.classify(points) != labels))
