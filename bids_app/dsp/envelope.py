"""Correlation between the log power envelopes of pairwise-orthogonalised signals."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.signal.windows import tukey
from threadpoolctl import threadpool_limits

from bids_app.recording import Array

MIN_SAMPLES = 3
_PHASES = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)
_NEGLIGIBLE = 1e-3  # of a spectrum's largest amplitude
_BATCH = 8  # surrogates made at once: few enough to stay in the processor's cache


def _checked(analytic: ArrayLike) -> Array:
    if np.ma.is_masked(analytic):
        raise ValueError("analytic has masked samples. Drop the epochs or channels that hold them.")
    array = np.asarray(analytic)
    if not np.iscomplexobj(array):
        raise TypeError(
            f"analytic must be complex, got {array.dtype}. Band-pass the signal and pass its "
            "analytic signal, for example from scipy.signal.hilbert."
        )
    if array.ndim != 3:
        hint = " For a single epoch, pass analytic[None]." if array.ndim == 2 else ""
        raise ValueError(f"analytic must be epochs × channels × times, got {array.shape}.{hint}")
    if array.shape[0] < 1 or array.shape[1] < 2 or array.shape[2] < MIN_SAMPLES:
        raise ValueError(
            f"analytic needs at least 1 epoch, 2 channels and {MIN_SAMPLES} samples, "
            f"got {array.shape}."
        )
    # The sum is not finite if any sample is not, and costs less than testing each.
    with np.errstate(invalid="ignore", over="ignore"):
        suspect = not np.isfinite(array.sum())
    if suspect and not np.isfinite(array).all():
        epoch, channel, _ = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(
            f"analytic holds NaN or infinity in epoch {epoch}, channel {channel}. "
            "Drop that epoch or that channel."
        )
    return array


def _parts(analytic: Array) -> Array:
    """Return complex samples as real and imaginary parts in turn, as the kernels take them."""
    return np.require(analytic, np.complex64, ["C", "A", "W"]).view(np.float32)


def to_matrix(pairs: Array, size: int, diagonal: float = 0.0) -> Array:
    """Turn a last axis of pairs, in the order of ``np.triu_indices``, into symmetric matrices."""
    matrix = np.full((*pairs.shape[:-1], size, size), diagonal, pairs.dtype)
    first, second = np.triu_indices(size, 1)
    matrix[..., first, second] = matrix[..., second, first] = pairs
    return matrix


def pair_correlations(analytic: Array) -> Array:
    """Return the mean over epochs for each pair of channels, in the order of ``triu_indices``."""
    from bids_app.dsp import envelope_kernels

    epochs, channels, _ = analytic.shape
    total = np.zeros((1, channels * (channels - 1) // 2))
    for epoch in analytic:
        envelope_kernels.add_correlations(_parts(epoch[None]), total)
    return total[0] / epochs


def envelope_correlation(analytic: ArrayLike) -> Array:
    """Return the orthogonalised envelope correlation of each pair of channels (Hipp 2012).

    For channels x and y in one epoch, the part of x that is out of phase with y is
    ``Im(x · conj(y) / |y|)``. The logarithm of its power is correlated over time with that of y
    (Pearson's r, sign kept). The two directions are averaged, and then the epochs. This is what
    ``mne_connectivity.envelope_correlation(analytic, log=True, absolute=False)`` computes for each
    epoch; neither option is that function's default.

    Parameters
    ----------
    analytic
        Complex array of epochs × channels × times: the analytic signal of one frequency band, in
        any unit. Filter with a margin and crop afterwards, since the edge effects of a filter are
        shared by all channels and look like correlation. The array is not changed.

    Returns
    -------
    numpy.ndarray
        Symmetric float64 matrix of channels × channels, from -1 to 1, with a diagonal of zeros.
        A pair is NaN where the measure is undefined in some epoch: a channel has a sample of
        exactly zero or a constant envelope, or one channel is a real multiple of the other.

    Raises
    ------
    TypeError
        If the array is not complex.
    ValueError
        If it has the wrong shape, or holds NaN, infinity or masked samples.

    Notes
    -----
    The inner loop runs on one thread in single precision, so trust three decimals. The first call
    in a process compiles it, which takes a few seconds and writes no file.

    Orthogonalising removes what one stationary source spreads to both channels. A source that
    bursts far above the noise can still leave a correlation.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import hilbert
    >>> signals = np.random.default_rng(0).normal(size=(20, 3, 512))
    >>> envelope_correlation(hilbert(signals)).shape
    (3, 3)
    """
    array = _checked(analytic)
    return to_matrix(pair_correlations(array), array.shape[1])


def sliding_correlations(analytic: Array, starts: Array, length: int) -> Array:
    """Return windows × pairs, averaged over epochs, for windows of one length in samples."""
    from bids_app.dsp import envelope_kernels

    epochs, channels, samples = analytic.shape
    starts = np.asarray(starts, np.int64)
    if starts.min() < 0 or starts.max() + length > samples:
        raise ValueError(f"Windows of {length} samples reach outside the {samples} given.")
    total = np.zeros((channels * (channels - 1) // 2, len(starts)))
    for epoch in analytic:
        envelope_kernels.add_sliding_correlations(_parts(epoch), starts, length, total)
    return total.T / epochs


def _randomised_correlations(
    epoch: Array, length: int, count: int, rng: np.random.Generator
) -> Array:
    """Return copies × pairs, for copies of one epoch in which each channel has random phases."""
    from bids_app.dsp import envelope_kernels

    channels, samples = epoch.shape
    # Untapered, the jump between the two ends would widen the band and so narrow the null.
    amplitudes = np.abs(fft.fft(epoch * tukey(samples, 0.25)))
    amplitudes /= np.maximum(amplitudes.max(axis=-1, keepdims=True), np.finfo(np.float32).tiny)
    bins = np.flatnonzero(amplitudes.max(axis=0) > _NEGLIGIBLE)
    amplitudes = amplitudes[:, bins].astype(np.float32)
    turns = np.exp(2j * np.pi * np.arange(samples) / samples).astype(np.complex64)
    waves = turns[np.outer(bins, np.arange(length)) % samples]
    values = np.zeros((count, channels * (channels - 1) // 2))
    for first in range(0, count, _BATCH):
        batch = values[first : first + _BATCH]
        draws = rng.integers(0, len(_PHASES), (len(batch), channels, len(bins)), np.uint8)
        spectra = (_PHASES.take(draws) * amplitudes).reshape(len(batch) * channels, len(bins))
        copies = (spectra @ waves).reshape(len(batch), channels, length)
        envelope_kernels.add_correlations(_parts(copies), batch)
    return values.astype(np.float32)


def surrogate_maxima(
    analytic: Array, length: int, count: int, rng: np.random.Generator, *, copies: int | None = None
) -> Array:
    """Return the largest mean correlation over pairs in each of ``count`` surrogate data sets.

    A surrogate holds one phase-randomised copy of every epoch. Copies are stationary, so one window
    of ``length`` samples stands for any window of that length. With fewer ``copies`` of each epoch
    than surrogates, each surrogate is another combination of them: epochs are independent, so
    that changes the cost and not the distribution.
    """
    epochs, channels, _ = analytic.shape
    copies = min(copies or count, count)
    total = np.zeros((count, channels * (channels - 1) // 2), np.float32)
    with threadpool_limits(1):  # the sums of a matrix product may depend on the thread count
        for epoch in analytic:
            values = _randomised_correlations(epoch, length, copies, rng)
            total += values[rng.permutation(count) % copies]
    return np.fmax.reduce(total, axis=1).astype(float) / epochs
