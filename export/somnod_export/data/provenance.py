"""What a model says about the data it was trained on."""

from collections.abc import Sequence
from typing import Any

from somnod.stages import NO_LABEL
from somnod_export.data.track import Track

_ODC = "Open Data Commons Attribution License 1.0"
_SCORED = f"scored by sleep technicians; {_ODC}"
# By how a recording's name, or a channel's, begins.
_CREDITS = {
    ("SC4", "ST7"): (
        "Sleep-EDF Database Expanded, PhysioNet (Kemp, Zwinderman, Tuk, Kamphuisen and Oberyé, "
        f"IEEE Transactions on Biomedical Engineering 47(9), 2000); {_SCORED}"
    ),
    ("ucddb",): (
        "St. Vincent's University Hospital / University College Dublin Sleep Apnea Database, "
        f"PhysioNet; {_SCORED}"
    ),
    ("sub-eegmat",): (
        f"EEG During Mental Arithmetic Tasks, PhysioNet (Zyma and others, Data 4(1), 2019); {_ODC}"
    ),
    ("sub-eegmmidb",): (
        "EEG Motor Movement/Imagery Dataset, PhysioNet (Schalk and others, IEEE Transactions on "
        f"Biomedical Engineering 51(6), 2004); {_ODC}"
    ),
    ("sub-cueing",): (
        "The visual cueing recordings of NeuroTechX's eeg-notebooks; BSD-3-Clause, "
        "© 2017 Alexandre Barachant"
    ),
    ("HB_",): "BOAS, OpenNeuro ds005555 (López-Larraz and others); scored by sleep experts; CC0",
}


def describe_data(tracks: Sequence[Track]) -> dict[str, Any]:
    """For a model's metadata. `evaluate` reads `subjects` so as not to score on them."""
    subjects = sorted({track.subject for track in tracks})
    names = {name for track in tracks for name in (track.recording, track.channel)}
    return {
        "subjects": subjects,
        "channels": sorted({track.channel for track in tracks}),
        "source_rates_hz": sorted({track.source_rate_hz for track in tracks}),
        "epochs": sum(int((track.labels[track.good] != NO_LABEL).sum()) for track in tracks),
        "credit": [
            credit
            for prefixes, credit in _CREDITS.items()
            if any(name.startswith(prefixes) for name in names)
        ],
    }
