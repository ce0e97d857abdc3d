"""Zero-phase FIR filters and moving averages, along the last axis.

Each unbroken stretch is filtered on its own and mirrored at its ends. Samples outside every
stretch come out as zero. Single precision stays single, and a NaN row stays NaN.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import ndimage, signal

from bids_app.recording import Array

Stretches = Sequence[slice] | None

BLOCK_SAMPLES = 2**18


def two_pass_kernel(sfreq: float, band_hz: tuple[float, float], cycles: float = 3.0) -> Array:
    """Return a Hamming FIR, ``cycles`` of the low edge long, run forwards and backwards.

    The gain is a quarter at each edge of a wide band. A high edge at or above the Nyquist
    frequency gives a high-pass.
    """
    low, high = band_hz
    if not 0 < low < min(high, sfreq / 2):
        raise ValueError(f"A band of {low:g}-{high:g} Hz cannot be filtered at {sfreq:g} Hz.")
    taps = 2 * max(round(cycles * sfreq / low / 2), 1) + 1
    edges = [low, high] if high < sfreq / 2 else [low]
    one_pass = signal.firwin(taps, edges, pass_zero=False, fs=sfreq)
    return signal.fftconvolve(one_pass, one_pass)


def band_pass(
    data: ArrayLike,
    sfreq: float,
    band_hz: tuple[float, float],
    *,
    stretches: Stretches = None,
    cycles: float = 3.0,
) -> Array:
    """Filter with ``two_pass_kernel``."""
    kernel = two_pass_kernel(sfreq, band_hz, cycles)
    return convolve(data, kernel - kernel.mean(), stretches=stretches)  # no offset leaks through


def analytic(
    data: ArrayLike,
    sfreq: float,
    band_hz: tuple[float, float],
    *,
    stretches: Stretches = None,
    cycles: float = 3.0,
) -> Array:
    """Return ``band_pass`` plus i times its Hilbert transform. The angle is 0 at a peak."""
    kernel = two_pass_kernel(sfreq, band_hz, cycles)
    size = kernel.size
    kernel = signal.hilbert(np.pad(kernel - kernel.mean(), size))[size:-size]
    return convolve(data, kernel, stretches=stretches)


def convolve(data: ArrayLike, kernel: Array, *, stretches: Stretches = None) -> Array:
    """Convolve with a centred kernel of odd length, by FFT, a block of one row at a time."""
    if kernel.size % 2 == 0:
        raise ValueError(f"A centred kernel needs an odd length, got {kernel.size}.")
    array = np.asarray(data)
    result = np.zeros(array.shape, _precision(array, np.iscomplexobj(kernel)))
    half, step = kernel.size // 2, max(BLOCK_SAMPLES, 4 * kernel.size)
    for row in np.ndindex(array.shape[:-1]):
        for part in _parts(stretches):
            source, target = array[row][part], result[row][part]
            for start in range(0, source.size, step):
                block = _mirrored(source, start - half, min(start + step, source.size) + half)
                target[start : start + step] = signal.oaconvolve(block, kernel, mode="valid")
    return result


def moving_mean(
    data: ArrayLike, sfreq: float, window_s: float, *, stretches: Stretches = None
) -> Array:
    """Average real values over a centred window, rounded to an odd number of samples."""
    array = np.asarray(data)
    result = np.zeros(array.shape, _precision(array))
    size = 2 * (round(window_s * sfreq) // 2) + 1
    for part in _parts(stretches):
        ndimage.uniform_filter1d(array[..., part], size, output=result[..., part], mode="mirror")
    return result


def moving_rms(
    data: ArrayLike, sfreq: float, window_s: float, *, stretches: Stretches = None
) -> Array:
    """Return the root of the ``moving_mean`` of the squares."""
    power = moving_mean(np.square(data), sfreq, window_s, stretches=stretches)
    return np.sqrt(np.maximum(power, 0, out=power), out=power)  # a running sum can dip below zero


def _parts(stretches: Stretches) -> Sequence[slice]:
    return [slice(None)] if stretches is None else stretches


def _precision(array: Array, imaginary: bool = False) -> DTypeLike:
    return np.result_type(array.dtype, np.complex64 if imaginary else np.float32)


def _mirrored(row: Array, start: int, stop: int) -> Array:
    inside = row[max(start, 0) : stop].astype(np.result_type(row.dtype, float))
    return np.pad(inside, (max(-start, 0), max(stop - row.size, 0)), mode="reflect")
