"""The alarm's sound: a short chime, played again and again, a little louder each time."""

import io
import wave
from functools import cache

import numpy as np

from somnod.arrays import Floats

CHIME_S = 4.0
# Every sound card takes 16-bit stereo at this rate.
_RATE_HZ = 48_000
_QUIETEST_DB = -36.0
_PEAK = 0.9
# C5, E5, G5 and C6: low enough for older ears, and high enough for a small speaker.
_NOTES_HZ = (523.25, 659.26, 783.99, 1046.5)
_NOTE_SPACING_S = 0.55
_PARTIALS = ((1, 1.0), (2, 0.3), (3, 0.12))
_ATTACK_S, _DECAY_S, _FADE_S = 0.02, 0.8, 0.4
# Speakers on HDMI and Bluetooth swallow the start of a sound.
_LEAD_IN_S = 0.25


def chime_wav(elapsed_s: float, rise_s: float, volume_percent: int) -> bytes:
    """The chime that starts `elapsed_s` into a ring. The rise is even in decibels."""
    risen = min(1.0, elapsed_s / rise_s) if rise_s else 1.0
    return _wav(_chime() * (volume_percent / 100 * 10 ** (_QUIETEST_DB * (1 - risen) / 20)))


def silent_wav() -> bytes:
    """For trying a player without waking anyone."""
    return _wav(np.zeros(_RATE_HZ // 10, np.float32))


@cache
def _chime() -> Floats:
    time_s = np.arange(int(CHIME_S * _RATE_HZ)) / _RATE_HZ
    sound = np.zeros_like(time_s)
    for number, note_hz in enumerate(_NOTES_HZ):
        age_s = np.maximum(time_s - _LEAD_IN_S - number * _NOTE_SPACING_S, 0)
        envelope = np.minimum(age_s / _ATTACK_S, 1) * np.exp(-age_s / _DECAY_S)
        for multiple, weight in _PARTIALS:
            sound += weight * envelope * np.sin(2 * np.pi * multiple * note_hz * age_s)
    sound *= np.minimum((time_s[-1] - time_s) / _FADE_S, 1)
    return np.asarray(_PEAK * sound / np.abs(sound).max(), np.float32)


def _wav(sound: Floats) -> bytes:
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setnchannels(2)
        file.setsampwidth(2)
        file.setframerate(_RATE_HZ)
        file.writeframes(np.repeat(np.round(32767 * sound).astype(np.int16), 2).tobytes())
    return buffer.getvalue()
