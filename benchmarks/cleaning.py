"""Our resampling and ZapLine against the libraries that they stand in for."""

import time
from collections.abc import Callable

import mne
import numpy as np
from mne_denoise.zapline import ZapLine

from bids_app.dsp.mains import zapline
from bids_app.dsp.resample import Resampler
from bids_app.recording import Array
from validation.common import markdown_table

CHANNELS = 32


def _best_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _signal(sfreq: int, seconds: int) -> Array:
    rng, times = np.random.default_rng(0), np.arange(sfreq * seconds) / sfreq
    line = np.sin(2 * np.pi * 50 * times + rng.uniform(0, 7, (CHANNELS, 1)))
    return rng.normal(size=line.shape) + 5 * line


def _row(task: str, peer: str, ours: Callable[[], object], theirs: Callable[[], object]) -> list:
    own, other = _best_s(ours), _best_s(theirs)
    return [task, peer, 1e3 * own, 1e3 * other, other / own]


def _zapline(sfreq: int, seconds: int) -> list:
    data = _signal(sfreq, seconds)
    library = ZapLine(sfreq=sfreq, line_freq=50, verbose="error")
    return _row(
        f"ZapLine, {seconds} s at {sfreq} Hz",
        "mne-denoise",
        lambda: zapline(data, sfreq, 50),
        lambda: library.fit_transform(data),
    )


def run() -> str:
    data = _signal(1024, 120)
    resampling = _row(
        "Resampling 120 s from 1024 to 256 Hz",
        "MNE",
        lambda: Resampler(1024, 256)(data, 0, 0, 120 * 256),
        lambda: mne.filter.resample(data, down=4, npad="auto"),
    )
    rows = [resampling, _zapline(256, 30), _zapline(1024, 8)]
    table = markdown_table(["Task", "Peer", "Ours (ms)", "Peer (ms)", "Peer / ours"], rows)
    return f"CPU time for {CHANNELS} channels, the best of five.\n\n{table}"
