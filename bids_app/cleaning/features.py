"""What each channel does in each eighth of a second."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from bids_app.cleaning.signal import FRAME, RATE_HZ, Loaded
from bids_app.recording import Array

MUSCLE_HZ = 45  # above delta brushes and the gamma of auditory responses
STEP = 4  # samples within which a pop rises
_BLOCK = FRAME * 2048
_OVERLAP = FRAME  # enough for the high-pass to settle


@dataclass(frozen=True)
class Features:
    """Channels × frames, in volts. Gaps hold zeros."""

    mean: Array
    spread: Array  # standard deviation within the frame
    fast: Array  # RMS above MUSCLE_HZ
    step: Array  # the largest change over STEP samples that ends in the frame


def describe(loaded: Loaded) -> Features:
    shape = loaded.frames.low.shape
    mean, spread, fast, step = (np.zeros(shape, np.float32) for _ in range(4))
    sos = signal.butter(6, MUSCLE_HZ, "highpass", fs=RATE_HZ, output="sos").astype(np.float32)
    for stretch in loaded.stretches:
        for low in range(stretch.start // FRAME * FRAME, stretch.stop, _BLOCK):
            high = min(low + _BLOCK, -(-stretch.stop // FRAME) * FRAME)
            first, last = max(low - _OVERLAP, stretch.start), min(high, stretch.stop)
            widths = ((0, 0), (first - low + _OVERLAP, high - last))
            block = np.pad(loaded.eeg[:, first:last], widths, "edge")
            place = np.s_[:, low // FRAME : high // FRAME]
            mean[place] = _framed(block).mean(axis=2)
            spread[place] = _rms(_framed(block) - mean[place][..., None])
            fast[place] = _rms(_framed(signal.sosfilt(sos, block - block[:, :1])))
            change = np.abs(block[:, _OVERLAP:] - block[:, _OVERLAP - STEP : -STEP])
            step[place] = np.maximum.reduceat(change, np.arange(0, high - low, FRAME), axis=1)
    return Features(mean, spread, fast, step)


def _framed(block: Array) -> Array:
    return block[:, _OVERLAP:].reshape(len(block), -1, FRAME)


def _rms(frames: Array) -> Array:
    return np.sqrt(np.einsum("cfs,cfs->cf", frames, frames) / FRAME)
