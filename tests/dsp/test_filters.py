import numpy as np
import pytest
from scipy import signal

from bids_app.dsp import filters

SFREQ = 256
NOISE = np.random.default_rng(0).standard_normal((2, 30 * SFREQ))


def test_band_pass_is_filtfilt_of_a_fir_three_cycles_long():
    taps = signal.firwin(3 * SFREQ // 4 + 1, (4, 7.5), pass_zero=False, fs=SFREQ)
    expected = signal.filtfilt(taps, 1, NOISE, padtype="even")
    np.testing.assert_allclose(filters.band_pass(NOISE, SFREQ, (4, 7.5)), expected, atol=1e-4)


def test_blocks_leave_no_seam(monkeypatch):
    whole = filters.band_pass(NOISE, SFREQ, (8, 25))
    monkeypatch.setattr(filters, "BLOCK_SAMPLES", 1000)
    np.testing.assert_allclose(filters.band_pass(NOISE, SFREQ, (8, 25)), whole, atol=1e-12)


def test_a_step_at_a_break_does_not_ring_even_in_a_stretch_shorter_than_the_filter():
    step = np.r_[np.zeros(1000), np.ones(10), np.full(1, 5)].astype(np.float32)
    parts = [slice(0, 1000), slice(1000, 1010), slice(1010, 1011)]
    filtered = filters.band_pass(step, SFREQ, (0.1, 2.5), stretches=parts)
    assert filtered.dtype == np.float32
    np.testing.assert_allclose(filtered, 0, atol=1e-9)


def test_the_analytic_signal_of_a_cosine_has_its_amplitude_and_phase():
    phase = 2 * np.pi * 1.5 * np.arange(30 * SFREQ) / SFREQ
    found = filters.analytic(3 * np.cos(phase), SFREQ, (0.5, 2.5))
    np.testing.assert_allclose(found[2000:-2000], 3 * np.exp(1j * phase[2000:-2000]), atol=0.01)


def test_a_missing_channel_stays_missing_and_spoils_no_other():
    filtered = filters.band_pass(NOISE * [[np.nan], [1]], SFREQ, (8, 200))
    assert np.isnan(filtered[0]).all() and np.isfinite(filtered[1]).all()


def test_moving_rms_equals_the_rms_of_the_centred_window():
    found = filters.moving_rms(NOISE, SFREQ, 0.5)[:, 1000]
    np.testing.assert_allclose(found, np.sqrt(np.mean(NOISE[:, 936:1065] ** 2, axis=1)))


def test_a_band_above_the_nyquist_frequency_is_refused():
    with pytest.raises(ValueError, match="130-140 Hz"):
        filters.band_pass(NOISE, SFREQ, (130, 140))
