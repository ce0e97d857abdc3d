import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet

from bids_app.dsp.wavelets import Morlet


@pytest.mark.parametrize(("step", "margin"), [(1, 0), (16, 0), (7, 130), (32, 700)])
def test_coefficients_equal_mnes_up_to_one_positive_factor_per_frequency(step, margin):
    data = np.random.default_rng(0).normal(0, 2e-5, (2, 3, 2049))
    freqs, cycles = np.array([1, 2.5, 10, 45, 120]), np.array([2, 3, 7, 3, 50])
    bank = Morlet(256, 2049, freqs, cycles, step=step, margin=margin)
    ours = bank.transform(data)
    theirs = tfr_array_morlet(data, 256, freqs, cycles, zero_mean=True)[..., bank.samples]

    def scaled(values):
        return values / np.abs(values).mean(axis=(0, 1, 3), keepdims=True)

    assert ours.dtype == np.complex64
    np.testing.assert_allclose(scaled(ours), scaled(theirs), atol=1e-4)


def test_a_sinusoid_gives_its_amplitude_and_phase():
    phase = 2 * np.pi * 10 * np.arange(1000) / 250 + 0.7
    bank = Morlet(250, 1000, 10, 5, step=5, margin=125)
    expected = 3 * np.exp(1j * phase[bank.samples])
    np.testing.assert_allclose(bank.transform(3 * np.cos(phase))[0], expected, atol=1e-4)


def test_a_missing_channel_leaves_the_others_alone():
    data = np.random.default_rng(0).normal(size=(3, 512))
    data[1] = np.nan
    values = Morlet(256, 512, [10, 20], 5, step=4).transform(data)
    assert np.isfinite(values[[0, 2]]).all() and np.isnan(values[1]).all()


def test_a_frequency_beyond_nyquist_is_refused():
    with pytest.raises(ValueError, match="128 Hz"):
        Morlet(256, 512, [130], 7)
