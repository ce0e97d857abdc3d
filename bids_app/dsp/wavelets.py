"""The Morlet transform of epochs, in single precision and computed only at the times kept."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from bids_app.recording import Array

_SUPPORT_SD = 5.0


def time_sd(freqs_hz: ArrayLike, cycles: ArrayLike) -> Array:
    """Return the standard deviation, in seconds, of each wavelet's Gaussian envelope."""
    return np.asarray(cycles, float) / (2 * np.pi * np.asarray(freqs_hz, float))


class Morlet:
    """Zero-mean wavelets of MNE's shape, prepared once for epochs of ``n_samples``.

    A sinusoid at a wavelet's frequency gives coefficients of its own amplitude and phase. They
    stand at every ``step``-th sample, from ``margin`` samples after the epoch's start to as many
    before its end. The signal counts as zero outside the epoch, so remove any offset and give a
    margin of three or more times ``time_sd``.
    """

    def __init__(
        self,
        sfreq: float,
        n_samples: int,
        freqs_hz: ArrayLike,
        cycles: ArrayLike,
        *,
        step: int = 1,
        margin: int = 0,
    ) -> None:
        freqs = np.atleast_1d(np.asarray(freqs_hz, float))
        if freqs.min() <= 0 or freqs.max() >= sfreq / 2:
            raise ValueError(f"Wavelets must lie between 0 and {sfreq / 2:g} Hz, got {freqs}.")
        self.samples = np.arange(margin, n_samples - margin, step)
        self._n_samples = n_samples
        sd = time_sd(freqs, cycles)[:, None]
        half = int(np.ceil(_SUPPORT_SD * sd.max() * sfreq))
        needed = max(n_samples + max(half - margin, 0), 2 * half + 1)
        size = step * fft.next_fast_len(-(-needed // step))

        times = fft.fftfreq(size, sfreq / size)
        envelope = np.exp(-0.5 * (times / sd) ** 2) * (np.abs(times) < _SUPPORT_SD * sd)
        carrier = np.exp(2j * np.pi * freqs[:, None] * times)
        wavelets = envelope * (carrier - np.exp(-2 * (np.pi * freqs[:, None] * sd) ** 2))
        gain = np.sum(wavelets * carrier.conj(), axis=1, keepdims=True).real / 2
        response = fft.fft(wavelets / (gain * step)).real
        response[np.abs(response) < 1e-10] = 0  # denormal products would be slow
        # Keeping every step-th sample adds up the spectrum's `step` segments.
        folded = response.reshape(len(freqs), step, -1).transpose(2, 0, 1)
        self._response = np.ascontiguousarray(folded, np.float32)
        self._shift = np.exp(2j * np.pi * fft.fftfreq(size) * margin).astype(np.complex64)[:, None]

    def transform(self, data: Array) -> Array:
        """Return complex coefficients, (..., frequencies, times). A row with a NaN gives NaN."""
        if data.shape[-1] != self._n_samples:
            raise ValueError(f"Expected {self._n_samples} samples, got {data.shape[-1]}.")
        bins, n_freqs, step = self._response.shape
        columns = np.ascontiguousarray(data.reshape(-1, self._n_samples).T, np.float32)
        spectrum = fft.fft(columns, bins * step, axis=0) * self._shift
        segments = spectrum.view(np.float32).reshape(step, bins, -1).transpose(1, 0, 2)
        folded = self._response * segments if step == 1 else self._response @ segments
        values = fft.ifft(np.ascontiguousarray(folded).view(np.complex64), axis=0, overwrite_x=True)
        return values[: len(self.samples)].T.reshape(*data.shape[:-1], n_freqs, len(self.samples))
