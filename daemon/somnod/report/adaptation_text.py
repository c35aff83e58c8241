"""What `somnod adapt` did, in a few aligned lines."""

from somnod.adaptation.summary import Summary
from somnod.store.nights import Night


def describe_head(summary: Summary, night: Night) -> str:
    facts = {
        "verdict": f"{summary.verdict}. {summary.reason}",
        "method": summary.method,
        "nights used": f"{summary.nights_used} ({_epoch_counts(summary)})",
        "clusters": summary.clusters,
        "restaged": f"{100 * summary.restaged_share:.1f} % of night {night.id}",
        "head in use": summary.head or "shipped",
    }
    if opinion := summary.second_opinion:
        facts["2nd opinion"] = "YASA" if opinion["used"] else f"skipped: {opinion['reason']}"
    return _aligned(facts)


def describe_four_class(summary: Summary, night: Night) -> str:
    facts: dict[str, object] = {
        "verdict": f"{summary.verdict}. {summary.reason}",
        "method": summary.method,
        "night used": f"{night.id} ({_epoch_counts(summary)})",
        "size": f"{summary.checks['basis_spectra']} basis spectra, {summary.clusters} components",
        "classes": "W, light (N1 and N2), deep (N3), REM; the five stages do not change",
    }
    return _aligned(facts)


def _epoch_counts(summary: Summary) -> str:
    return f"{summary.epochs_used} epochs, {summary.labelled_epochs} labelled"


def _aligned(facts: dict[str, object]) -> str:
    return "\n".join(f"{name:<13}{value}" for name, value in facts.items())
