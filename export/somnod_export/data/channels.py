"""Which of a recording's channels a data set is read by."""

import re
from collections.abc import Sequence

from somnod.errors import SomnodError
from somnod.files.recordings.sites import are_a_muses, electrodes, is_named_eeg, paired, rank
from somnod.signal.montage import Derivation
from somnod_export.data.listing import Listing

# BOAS calls its band's two channels HB_1 and HB_2.
_BAND_LABEL = re.compile(r"HB_\d", re.IGNORECASE)
_REFERENCES = ("M1", "M2", "A1", "A2")


def usual_channels(listing: Listing, labels: Sequence[str]) -> list[str]:
    """All good EEG and EOG, as `--channel` takes them. Empty if nothing says which those are.

    An electrode is measured against its reference where that is stored apart, as in staging.
    """
    # Converters often type every channel of an EDF file as EEG, so the label has a veto.
    named = [each for each in labels if each in listing.channels and rank(each) is not None]
    named = named or [each for each in labels if _seems_eeg(each)]
    good = [each for each in named if each not in listing.bad_channels]
    if named and not good:
        raise SomnodError("all its EEG and EOG channels are marked bad")
    sites = electrodes(good, rate_hz=0)
    if are_a_muses(sites):
        return ["AF7-TP10", "AF8-TP9"]
    alone = (
        Derivation(each, (at,)) for at, each in enumerate(good) if sites[at] not in _REFERENCES
    )
    return [(paired(each, sites) or each).name for each in alone]


def _seems_eeg(label: str) -> bool:
    [site] = electrodes([label], rate_hz=0)
    return is_named_eeg(label) or site in _REFERENCES or bool(_BAND_LABEL.match(label))
