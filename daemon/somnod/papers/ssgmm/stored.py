"""Finding a wearer's four-class model in the store."""

import logging
from zipfile import BadZipFile

from somnod.papers.ssgmm.model import FourClassModel
from somnod.store.store import Store

_log = logging.getLogger(__name__)


def model_in_use(
    store: Store, montage: str, sample_rate_hz: float, headset: str | None = None
) -> FourClassModel | None:
    """The newest model for this montage and rate; and for this headset, if one is given."""
    content = store.night_models.newest(montage, sample_rate_hz, headset)
    try:
        return None if content is None else FourClassModel.from_bytes(content)
    except (BadZipFile, EOFError, KeyError, ValueError):  # It must not stop the five stages.
        _log.warning("the four-class model is damaged; `somnod adapt --method ssgmm` refits it")
        return None
