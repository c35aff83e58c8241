"""Whether an epoch can be staged, and if not, why."""

from collections.abc import Sequence

import numpy as np

from somnod.arrays import Floats
from somnod.signal.conditioning import Conditioned
from somnod.stages import EPOCH_S, Quality

MAX_FLAT_S = 5
MAX_RAILED_SHARE = 0.2
MIN_AMPLITUDE_UV = 0.5
MAX_AMPLITUDE_UV = 300.0
# The filter removes hum. Beyond this, what remains may be the hum's own skirts.
MAX_MAINS_TO_SIGNAL = 1000.0
# Where what remains is bad or faint and the hum is this much larger, the hum is the cause.
_FAINT_UV = 2.0
_BLAMED_MAINS_TO_SIGNAL = 30.0
# An open input gives white noise, which passes this about once in 2,000 epochs.
MIN_COLOUR = 2.3
MOVEMENT_RMS_UV = 350.0
MAX_MOVEMENT_S = 2
_TYPICAL_AMPLITUDE_UV = 15.0


def raw_faults(raw_uv: Floats, rails_uv: tuple[float, float] | None = None) -> list[Quality]:
    """Faults of one electrode that filtering would hide, for finite epochs `[n, samples]`."""
    count, size = raw_uv.shape
    seconds = raw_uv[:, : size - size % EPOCH_S].reshape(count, EPOCH_S, -1)
    lowest, highest = seconds.min(axis=2), seconds.max(axis=2)
    floor, ceiling = lowest.min(axis=1, keepdims=True), highest.max(axis=1, keepdims=True)
    flat = (lowest == highest).sum(axis=1) > MAX_FLAT_S
    # Files seldom say where their rails are, but a clipped signal sits on its own extremes.
    railed = ((raw_uv == floor) | (raw_uv == ceiling)).sum(axis=1) > MAX_RAILED_SHARE * size
    railed &= (ceiling - floor)[:, 0] > 10 * MIN_AMPLITUDE_UV
    if rails_uv is not None:
        margin_uv = 0.005 * (rails_uv[1] - rails_uv[0])
        outside = (raw_uv <= rails_uv[0] + margin_uv) | (raw_uv >= rails_uv[1] - margin_uv)
        railed |= outside.sum(axis=1) > MAX_RAILED_SHARE * size
    return [
        Quality.RAILED if is_railed else Quality.FLAT if is_flat else Quality.OK
        for is_railed, is_flat in zip(railed.tolist(), flat.tolist(), strict=True)
    ]


def filtered_faults(conditioned: Conditioned) -> tuple[list[Quality], list[float]]:
    """Each filtered epoch's quality, and its amplitude: the RMS of its median second in µV."""
    seconds = conditioned.signal_uv.reshape(len(conditioned.signal_uv), EPOCH_S, -1)
    rms_uv = np.sort(np.sqrt(np.einsum("ijk,ijk->ij", seconds, seconds) / seconds.shape[2]), axis=1)
    amplitudes_uv = rms_uv[:, EPOCH_S // 2].tolist()
    measures = zip(
        amplitudes_uv,
        rms_uv[:, -1 - MAX_MOVEMENT_S].tolist(),
        conditioned.mains_rms_uv.tolist(),
        conditioned.colour.tolist(),
        strict=True,
    )
    return [_judge(*measure) for measure in measures], amplitudes_uv


def _judge(amplitude_uv: float, loud_uv: float, mains_uv: float, colour: float) -> Quality:
    if amplitude_uv < MIN_AMPLITUDE_UV:
        quality = Quality.FLAT
    elif not amplitude_uv <= MAX_AMPLITUDE_UV or colour < MIN_COLOUR:
        quality = Quality.ELECTRODE_OFF
    else:
        quality = Quality.MOVEMENT if loud_uv > MOVEMENT_RMS_UV else Quality.OK
    is_eeg = quality in (Quality.OK, Quality.MOVEMENT) and amplitude_uv > _FAINT_UV
    limit = MAX_MAINS_TO_SIGNAL if is_eeg else _BLAMED_MAINS_TO_SIGNAL
    return Quality.MAINS if mains_uv > limit * max(amplitude_uv, MIN_AMPLITUDE_UV) else quality


def units_complaint(amplitudes_uv: Sequence[float]) -> str | None:
    """Say so if these epoch amplitudes are a thousand or a million times off those of EEG."""
    alive = [amplitude for amplitude in amplitudes_uv if amplitude > 1e-9]
    if not alive:
        return None
    typical_uv = float(np.median(alive))
    thousands = round(float(np.log10(typical_uv / _TYPICAL_AMPLITUDE_UV)) / 3)
    if thousands == 0 or MIN_AMPLITUDE_UV / 2 < typical_uv < 5 * MAX_AMPLITUDE_UV:
        return None
    direction = "large" if thousands > 0 else "small"
    return (
        f"the signal's amplitude is {typical_uv:.3g} µV, about {1000 ** abs(thousands):,} times "
        f"too {direction} for EEG, so its units are probably wrong"
    )
