"""The wavelets against MNE's."""

import time
from collections.abc import Callable

import numpy as np
from mne.time_frequency import tfr_array_morlet

from bids_app.analyses.timefreq.settings import HighSettings, LowSettings
from bids_app.dsp.wavelets import Morlet
from validation.common import markdown_table


def _timed(work: Callable[[], object]) -> tuple[object, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _wavelets(name: str, own, sfreq: int, channels: int, trials: int) -> tuple:
    size, step = round(np.ptp(own.window_s) * sfreq) + 1, sfreq // 16
    data = np.random.default_rng(0).normal(size=(trials, channels, size))
    freqs, cycles = own.frequencies, own.cycles_at(own.frequencies)

    def our_power():
        bank = Morlet(sfreq, size, freqs, cycles, step=step)
        return sum(np.abs(bank.transform(trial)) ** 2 for trial in data)

    ours, our_s = _timed(our_power)
    theirs, their_s = _timed(
        lambda: tfr_array_morlet(data, sfreq, freqs, cycles, decim=step, output="avg_power")
    )
    ours, theirs = (x / x.mean(axis=(0, 2), keepdims=True) for x in (ours, theirs))
    return f"{name}: {channels} channels, {sfreq} Hz", their_s / our_s, np.abs(ours - theirs).max()


def run(trials: int = 10) -> str:
    wavelets = [
        _wavelets("Low", LowSettings(), 256, 32, trials),
        _wavelets("High", HighSettings(), 1024, 6, trials),
    ]
    return (
        f"### Wavelets\n\nMean power of {trials} trials at 16 points a second, against MNE's "
        "`tfr_array_morlet` with the same decimation, on one thread.\n\n"
        + markdown_table(["Range", "MNE's CPU time over ours", "Largest relative error"], wavelets)
    )
