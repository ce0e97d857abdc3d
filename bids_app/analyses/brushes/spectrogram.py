"""Each channel's fast activity, measured against the background of that moment."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bids_app.recording import Array

FRAME_S = 0.125
MIN_CHANNELS_FOR_COMMON_LEVEL = 8
_BIN_SPACING = 0.75  # of the window's reciprocal
_SHRINKAGE = 0.1  # of the mean variance; it bounds how far an electrode's own noise is amplified
_TINY = 1e-12


@dataclass(frozen=True)
class Spectrogram:
    """Power over the background, as channels × frames × frequencies. Noise has a mean of one."""

    ratio: Array
    common: Array  # the level of each frame that was divided out
    hop: int  # samples from one frame's centre to the next; the first is at sample zero
    whitening: Array  # the spatial filters that the power is of, as channels × channels
    follows_bursts: bool  # whether there were enough channels to take the common level out


def fast_spectrogram(
    data: Array, sfreq: float, band_hz: tuple[float, float], window_s: float
) -> Spectrogram:
    """Return the spectrogram of the band.

    What neighbouring channels share is taken out first, which leaves focal activity standing
    out. Bursts raise all channels together, so each frame is divided by its median channel.
    """
    hop, half, step = round(FRAME_S * sfreq), round(window_s * sfreq / 2), _BIN_SPACING / window_s
    freqs = np.arange(band_hz[0], band_hz[1] + step / 2, step)
    times = np.arange(-half, half + 1)[:, None] / sfreq
    taper = np.hanning(times.size)[:, None]
    basis = taper * np.exp(2j * np.pi * times * freqs)
    basis = (basis - taper * basis.sum(axis=0) / taper.sum()).astype(np.complex64).view(np.float32)
    padded = np.pad(np.asarray(data, np.float32), ((0, 0), (half, half)), mode="reflect")
    windows = sliding_window_view(padded, times.size, axis=1)[:, ::hop]
    parts = np.array([np.ascontiguousarray(own) @ basis for own in windows])

    whitening = _whitening(parts.view(np.complex64))
    power = np.abs(np.tensordot(whitening, parts, 1).view(np.complex64)) ** 2
    power = _over_median(power, axis=1)
    follows_bursts = len(data) >= MIN_CHANNELS_FOR_COMMON_LEVEL
    common = np.ones(power.shape[1])
    if follows_bursts:
        common = np.maximum(np.median(power.mean(axis=2), axis=0), _TINY)
        power = _over_median(power / common[:, None], axis=1)
    # The median of exponentially distributed power is ln 2 of its mean.
    return Spectrogram(power * np.float32(np.log(2)), common, hop, whitening, follows_bursts)


def _over_median(power: Array, axis: int) -> Array:
    return power / np.maximum(np.median(power, axis=axis, keepdims=True), _TINY)


def _whitening(coefficients: Array) -> Array:
    """Return the covariance's inverse root. Every cell weighs the same, so no event rules it."""
    cells = coefficients[:, ::2].reshape(len(coefficients), -1).astype(complex)
    cells /= np.maximum(np.linalg.norm(cells, axis=0), _TINY)
    values, vectors = np.linalg.eigh((cells @ cells.conj().T).real)
    gains = (values / max(values.mean(), _TINY) + _SHRINKAGE) ** -0.5
    return (vectors * gains @ vectors.T).astype(np.float32)
