import numpy as np
import pytest
from mne_connectivity import envelope_correlation as peer
from scipy import stats
from threadpoolctl import threadpool_limits

from bids_app.dsp.envelope import (
    envelope_correlation,
    pair_correlations,
    sliding_correlations,
    surrogate_maxima,
)


def band_noise(seed, epochs=6, channels=5, samples=256):
    """Analytic noise of 4.5-8 Hz at 32 Hz, cut from a longer signal so that it is not circular."""
    hz = np.fft.fftfreq(3 * samples, 1 / 32)
    real, imaginary = np.random.default_rng(seed).normal(size=(2, epochs, channels, hz.size))
    return np.fft.ifft((real + 1j * imaginary) * ((hz > 4.5) & (hz < 8)))[..., :samples]


@pytest.mark.parametrize("scale", [1e-15, 1e-6, 1e12])
def test_it_equals_mne_connectivity_in_any_unit(scale):
    signals = band_noise(0, samples=301) * np.exp(np.sin(np.arange(301) / 20)) * scale
    signals[:, 1] += 3 * signals[:, 0]
    expected = peer(signals, log=True, absolute=False).get_data("dense")[..., 0].mean(axis=0)
    assert envelope_correlation(signals) == pytest.approx(expected, abs=1e-4)


def test_any_layout_is_taken_and_left_unchanged():
    signals = band_noise(1).astype(np.complex64)
    frozen = np.asfortranarray(signals)
    frozen.flags.writeable = False
    expected = envelope_correlation(signals)
    assert np.array_equal(signals, frozen)
    assert np.array_equal(envelope_correlation(frozen), expected)
    assert np.array_equal(envelope_correlation(signals.tolist()), expected)


def test_copies_flat_channels_and_constant_envelopes_are_nan():
    signals = band_noise(2)
    signals[:, 1], signals[0, 2], signals[:, 3] = -2.3 * signals[:, 0], 0, 1j ** np.arange(256)
    defined = np.isfinite(envelope_correlation(signals))
    assert np.argwhere(np.triu(defined, 1)).tolist() == [[0, 4], [1, 4]]


@pytest.mark.parametrize(
    ("analytic", "error", "message"),
    [
        (np.ones((2, 3, 9)), TypeError, "must be complex"),
        (np.ones((3, 9), complex), ValueError, r"analytic\[None\]"),
        (np.ones((0, 3, 9), complex), ValueError, "at least 1 epoch"),
        (np.ones((2, 1, 9), complex), ValueError, "2 channels"),
        (np.full((2, 3, 9), np.nan, complex), ValueError, "epoch 0, channel 0"),
        (np.ma.masked_all((2, 3, 9), complex), ValueError, "masked"),
    ],
)
def test_bad_input_is_named(analytic, error, message):
    with pytest.raises(error, match=message):
        envelope_correlation(analytic)


def test_running_sums_equal_each_window_on_its_own():
    signals = band_noise(3) * np.exp(3 * np.sin(np.arange(256) / 30))
    expected = [pair_correlations(signals[..., start : start + 64]) for start in (0, 7, 192)]
    sliding = sliding_correlations(signals, np.array([0, 7, 192]), 64)
    assert sliding == pytest.approx(np.array(expected), abs=1e-4)
    with pytest.raises(ValueError, match="outside"):
        sliding_correlations(signals, np.array([193]), 64)


@pytest.mark.parametrize("copies", [None, 100])
def test_surrogate_maxima_are_distributed_as_those_of_fresh_noise(copies):
    fresh = band_noise(4, epochs=300 * 8, samples=64).reshape(300, 8, 5, 64)
    null = surrogate_maxima(band_noise(5, 8), 64, 500, np.random.default_rng(6), copies=copies)
    assert stats.ks_2samp([pair_correlations(one).max() for one in fresh], null).pvalue > 0.01


def test_surrogates_do_not_depend_on_the_thread_count():
    def maxima(threads):
        with threadpool_limits(threads):
            return surrogate_maxima(band_noise(7, 2, 40), 64, 20, np.random.default_rng(8))

    assert np.array_equal(maxima(1), maxima(3))
