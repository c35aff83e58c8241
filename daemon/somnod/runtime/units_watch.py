"""Noticing a source whose units are wrong, which would otherwise just give no night."""

import logging
from collections import deque
from collections.abc import Iterable

from somnod.signal.epochs import Epoch
from somnod.signal.quality import units_complaint
from somnod.stages import Quality

_log = logging.getLogger(__name__)


class UnitsWatch:
    """Warns once."""

    def __init__(self) -> None:
        self._amplitudes_uv: deque[float] = deque(maxlen=4)
        self._has_warned = False

    def observe(self, epochs: Iterable[Epoch]) -> None:
        for epoch in epochs:
            if epoch.quality is Quality.OK:
                self._amplitudes_uv.clear()
            else:
                self._amplitudes_uv.append(epoch.amplitude_uv)
        if self._has_warned or len(self._amplitudes_uv) != self._amplitudes_uv.maxlen:
            return
        if complaint := units_complaint(self._amplitudes_uv):
            _log.warning("nothing can be staged: %s, or the electrodes are off", complaint)
            self._has_warned = True
