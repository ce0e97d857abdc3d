import numpy as np
import pytest
from scipy import signal

from bids_app.dsp.spectrum import band_power, near_mains, periodogram, recorded_bands

TIMES = np.arange(512) / 256


@pytest.mark.parametrize("size", [512, 499])
def test_the_periodogram_equals_scipys(size):
    data = np.random.default_rng(0).normal(5, 1, (3, size))
    expected = signal.periodogram(data, 256, "hann")
    for ours, theirs in zip(periodogram(data, 256), expected, strict=True):
        np.testing.assert_allclose(ours, theirs)


def test_a_sinusoid_puts_half_its_squared_amplitude_in_its_band_whatever_the_offset():
    power = band_power(900 + 4 * np.sin(2 * np.pi * 10 * TIMES), 256, [(0.5, 3.5), (8, 13)])
    np.testing.assert_allclose(power, [0, 8], atol=1e-9)


@pytest.mark.parametrize("hum_hz", [50, 100])
def test_mains_and_its_harmonics_are_left_out(hum_hz):
    data = 30 * np.sin(2 * np.pi * hum_hz * TIMES) + np.sin(2 * np.pi * 35 * TIMES)
    assert band_power(data, 256, [(30, 120)], mains_hz=50) == pytest.approx(0.5)


def test_the_gap_around_mains_keeps_its_edges_and_spares_the_slowest_frequencies():
    freqs = np.arange(0, 60, 0.5)
    assert list(freqs[near_mains(freqs, 50)]) == [48.5, 49, 49.5, 50, 50.5, 51, 51.5]


def test_a_band_that_holds_no_frequency_is_missing():
    assert np.isnan(band_power(TIMES, 256, [(0.1, 0.3)])).all()


def test_a_band_that_was_not_recorded_whole_is_left_out_with_a_note():
    kept, notes = recorded_bands({"beta": (13, 30), "gamma": (30, 80)}, 70)
    assert list(kept) == ["beta"]
    assert len(notes) == 1 and "gamma" in notes[0] and "70 Hz" in notes[0]
