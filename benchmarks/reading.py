"""Reading a recording block by block, beside MNE."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import mne

from bids_app.dataset import DatasetSettings, Selection, find_recordings, read_recording
from bids_app.recording import Array
from bids_app.simulation import cohort_specs, write_cohort
from validation.common import markdown_table

BLOCK_S = 30


def _cpu_seconds(read: Callable[[int, int], Array], n_samples: int, step: int) -> float:
    """Return the best of three passes."""
    times = []
    for _ in range(3):
        began = time.process_time()
        for start in range(0, n_samples, step):
            read(start, min(start + step, n_samples))
        times.append(time.process_time() - began)
    return min(times)


def _ratio(root: Path) -> float:
    (source,) = find_recordings(root, Selection())
    recording = read_recording(source, DatasetSettings())
    raw = mne.io.read_raw(source.file, verbose="error")
    size = (recording.n_samples, round(BLOCK_S * recording.sfreq))
    peer = _cpu_seconds(lambda start, stop: raw.get_data(start=start, stop=stop), *size)
    return _cpu_seconds(recording.read, *size) / peer


def run(duration_s: float = 600) -> str:
    specs = cohort_specs("rest", 1, 0, duration_s=duration_s, sfreq=1024, channels=32)
    rows = []
    for file_format in ("edf", "bdf", "brainvision", "eeglab"):
        with tempfile.TemporaryDirectory() as name:
            write_cohort(Path(name) / "bids", specs, file_format=file_format)
            rows.append((file_format, _ratio(Path(name) / "bids")))
    return f"""
A simulated recording of {duration_s:g} s and 32 channels at 1024 Hz is read in blocks of
{BLOCK_S} s, in volts, by us and by `mne.io.read_raw`. Best of three passes.

{markdown_table(["Format", "Our CPU time / MNE's"], rows)}
"""
