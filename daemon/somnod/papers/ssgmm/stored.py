"""The `mixtures` table. A model goes when the night it learnt from does."""

import logging
from zipfile import BadZipFile

from somnod.papers.ssgmm.model import FourClassModel
from somnod.store.store import Store

_log = logging.getLogger(__name__)


def add_model(store: Store, night_id: str, model: FourClassModel) -> None:
    query = "INSERT INTO mixtures SELECT NULL, number, ? FROM nights WHERE id = ?"
    store.connection.execute(query, [model.to_bytes(), night_id])


def model_in_use(
    store: Store, montage: str, sample_rate_hz: float, headset: str | None = None
) -> FourClassModel | None:
    """The newest model for this montage and rate; and for this headset, if one is given."""
    row = store.connection.execute(
        "SELECT arrays FROM mixtures JOIN nights ON night = number"
        " WHERE montage = ? COLLATE NOCASE AND abs(sample_rate_hz / ? - 1) < 0.02"
        " AND headset = coalesce(?, headset) ORDER BY version DESC LIMIT 1",
        [montage, float(sample_rate_hz), headset],
    ).fetchone()
    try:
        return None if row is None else FourClassModel.from_bytes(row[0])
    except (BadZipFile, EOFError, KeyError, ValueError):  # It must not stop the five stages.
        _log.warning("the four-class model is damaged; `somnod adapt --method ssgmm` refits it")
        return None


def delete_models(store: Store, *, newest_only: bool) -> int:
    """Returns how many are left."""
    newest = " WHERE version = (SELECT max(version) FROM mixtures)" if newest_only else ""
    store.connection.execute(f"DELETE FROM mixtures{newest}")
    return int(store.connection.execute("SELECT count(*) FROM mixtures").fetchone()[0])
