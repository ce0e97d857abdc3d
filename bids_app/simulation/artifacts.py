"""Passing artifacts. They need no head, so they can be planted in a real recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bids_app.recording import Array
from bids_app.simulation.spec import ArtifactKind
from bids_app.simulation.waveforms import band_noise, overlap, plateau, sample_times

SIZES = {  # the range of the amplitude in µV, and of the duration in seconds
    "movement": ((300, 1500), (1.5, 5)),
    "muscle": ((30, 100), (1, 4)),
    "pop": ((300, 1200), (0.4, 1.5)),
    "clipping": ((800, 3000), (1, 4)),
    "flat": ((0, 0), (1, 5)),
    "blink": ((80, 200), (0.3, 0.5)),
}
CLIPPING_RAMP_S = 0.1


@dataclass(frozen=True, eq=False)
class Artifact:
    """One artifact in some rows of a recording."""

    kind: str
    onset: float
    duration: float
    amplitude: float  # volts in the worst row: RMS for muscle, and else the peak
    rows: tuple[int, ...]
    start: int
    samples: Array  # added to the rows
    kept: Array  # the share of the EEG that survives in each sample

    def add_to(self, data: Array, first_sample: int = 0) -> None:
        """Plant it in channels × samples, in volts, that begin at the given sample."""
        inside, own = overlap(self.start - first_sample, len(self.kept), data.shape[1])
        rows = list(self.rows)
        data[rows, inside] = data[rows, inside] * self.kept[own] + self.samples[:, own]


def _movement(times: Array, sfreq: float, rows: int, rng: np.random.Generator) -> Array:
    """Return a few slow swings with jerks in them, mixed differently into each row."""
    swings = [
        band_noise(len(times), sfreq, (0.2, rng.uniform(1, 3)), rng).real
        + rng.uniform(0.05, 0.25) * band_noise(len(times), sfreq, (3, 12), rng).real
        for _ in range(3)
    ]
    samples = rng.normal(size=(rows, 3)) @ swings * plateau(times, 0, times[-1], 0.2 * times[-1])
    return samples / np.abs(samples).max()


def _muscle(times: Array, sfreq: float, rows: int, rng: np.random.Generator) -> Array:
    band = (rng.uniform(15, 30), min(rng.uniform(90, 200), 0.48 * sfreq))
    samples = np.array([band_noise(len(times), sfreq, band, rng).real for _ in range(rows)])
    samples *= np.interp(times, np.linspace(0, times[-1], 6), rng.uniform(0.5, 1, 6))
    samples *= plateau(times, 0, times[-1], 0.1) * np.linspace(1, 0.4, rows)[:, None]
    return samples / samples[0].std()


def _shape(kind: str, times: Array, sfreq: float, rows: int, rng: np.random.Generator) -> Array:
    if kind in ("movement", "muscle"):
        return (_movement if kind == "movement" else _muscle)(times, sfreq, rows, rng)
    if kind == "blink":
        lid = np.sin(np.pi * (times / times[-1]) ** 0.7) ** 2
        return np.outer(0.5 ** (np.arange(rows) // 2), lid)
    if kind == "pop":
        course = (np.exp(-4 * times / times[-1]) - np.exp(-4)) / (1 - np.exp(-4))
    else:
        course = plateau(times, 0, times[-1], CLIPPING_RAMP_S)
    return np.outer(rng.choice([-1, 1], rows), course)


def make_artifact(
    kind: ArtifactKind,
    onset: float,
    rows: Sequence[int],
    sfreq: float,
    rng: np.random.Generator,
    *,
    amplitude: float | None = None,
    duration: float | None = None,
) -> Artifact:
    """Draw an artifact. Muscle and blinks are strongest in the first rows.

    The amplitude (volts) and the duration are drawn from ``SIZES`` unless given. Clipping stays
    at its rail for the whole duration, and takes 0.1 s more on each side to get there and back.
    """
    drawn_uv, drawn_s = (rng.uniform(*limits) for limits in SIZES[kind])
    amplitude = 1e-6 * drawn_uv if amplitude is None else amplitude
    duration = drawn_s if duration is None else duration
    lead = CLIPPING_RAMP_S if kind == "clipping" else 0
    times = sample_times(duration + 2 * lead, sfreq)
    shape = _shape(kind, times, sfreq, len(rows), rng)
    kept = np.ones(len(times))
    if kind == "clipping":
        kept -= np.abs(shape[0])
    elif kind == "flat":
        kept, amplitude = 0 * kept, 0.0
    start = round((onset - lead) * sfreq)
    samples = (amplitude * shape).astype("f4")
    return Artifact(kind, onset, duration, amplitude, tuple(rows), start, samples, kept)
