"""Sleep states, bursts and the ongoing activity that they modulate."""

import numpy as np
import pandas as pd
from scipy import fft

from bids_app.recording import Array, spans
from bids_app.simulation.head import CORTEX, SIDES, Head
from bids_app.simulation.spec import InfantSpec

STATES = ("active_sleep", "quiet_sleep")
AGES_WEEKS = (25, 28, 32, 36, 40)
MEDIAN_BURST_S = {"quiet_sleep": (4, 5, 6, 6, 6), "active_sleep": (6, 10, 25, 80, 300)}
MEDIAN_INTERVAL_S = {"quiet_sleep": (10, 8, 6, 4.5, 4), "active_sleep": (7, 5, 3.5, 2.5, 2)}
BURST_RATIO = (6, 5.5, 4.5, 3.3, 2.5)
SHORTEST_S = 1.5
LENGTH_SPREAD, LEVEL_SPREAD = 0.45, 0.2  # standard deviations of the logarithm
RAMP_S = 0.4
KNEE_HZ, ROLL_OFF_HZ, TOP_HZ = 0.5, 0.16, 250.0
DIPOLES = 240


def sleep_spans(spec: InfantSpec) -> pd.DataFrame:
    """Draw sleep states that cover the recording."""
    if spec.background.sleep != "cycle":
        return spans([(0, spec.seconds, spec.background.sleep)])
    rng, bout = spec.rng("sleep"), spec.background.sleep_bout_s
    lengths = bout * rng.uniform(0.7, 1.3, int(spec.seconds / (0.7 * bout)) + 2)
    ends = np.ceil(np.cumsum(lengths) - rng.random() * lengths[0])
    edges, first = [0, *ends[ends < spec.seconds], spec.seconds], rng.integers(2)
    return spans(
        [
            (edges[index], length, STATES[(first + index) % 2])
            for index, length in enumerate(np.diff(edges))
        ]
    )


def states_at(sleep: pd.DataFrame, times: Array) -> Array:
    """Return the sleep state at each time."""
    return sleep.trial_type.to_numpy()[np.searchsorted(sleep.onset.to_numpy()[1:], times, "right")]


def _pattern(spec: InfantSpec, state: str) -> tuple[float, float, float, float]:
    """Return the median burst and interval, and the level in each for an overall RMS of one."""
    age = (spec.background.as_at_weeks or spec.age_weeks) + spec.trait("background age")
    burst, interval, ratio = (
        float(np.interp(age, AGES_WEEKS, table))
        for table in (MEDIAN_BURST_S[state], MEDIAN_INTERVAL_S[state], BURST_RATIO)
    )
    ratio, share = spec.background.burst_ratio or ratio, burst / (burst + interval)
    level = (share + (1 - share) / ratio**2) ** -0.5 * np.exp(-(LEVEL_SPREAD**2))
    return burst, interval, level, level / ratio


def _schedule(spec: InfantSpec, sleep: pd.DataFrame, side: str) -> tuple[Array, Array]:
    """Return the edges of bursts and intervals in turn, a burst first, and the level in each."""
    if not spec.background.discontinuous:
        return np.array([0.0, spec.seconds]), np.ones(1)
    rng = spec.rng("bursts", side)
    patterns = {state: _pattern(spec, state) for state in STATES}
    states, changes = sleep.trial_type.to_numpy(), sleep.onset.to_numpy()[1:]
    edges, levels = [-rng.uniform(60, 120)], list[float]()
    while edges[-1] < spec.seconds:
        bout, quiet = int(np.searchsorted(changes, edges[-1], "right")), len(levels) % 2
        pattern = patterns[states[bout]]
        length = pattern[quiet] * rng.lognormal(0, LENGTH_SPREAD)
        if bout < len(changes):
            length = min(length, changes[bout] - edges[-1])
        edges.append(edges[-1] + max(length, SHORTEST_S))
        # Only short spans vary in level: one long burst would set the level of a whole recording.
        spread = LEVEL_SPREAD * min(1, 10 / max(length, SHORTEST_S))
        levels.append(pattern[2 + quiet] * rng.lognormal(LEVEL_SPREAD**2 - spread**2, spread))
    return np.array(edges), np.array(levels)


def _mixing(head: Head) -> list[Array]:
    """Return for each hemisphere a matrix, channels × independent signals, for unit RMS."""
    index = np.arange(DIPOLES) + 0.5
    z, azimuth = 1 - 1.5 * index / DIPOLES, index * np.pi * (3 - np.sqrt(5))
    points = np.column_stack([np.cos(azimuth), np.sin(azimuth), z])
    points[:, :2] *= np.sqrt(1 - z**2)[:, None]
    right = points[points[:, 0] > 0]
    nearness = right @ right.T - 1
    # Patches about 15° and 40° wide make neighbouring electrodes alike, as on a real scalp.
    covariance = np.exp(nearness / 0.07) + 0.5 * np.exp(nearness / 0.5)
    electrode_covariances = []
    for sign in SIDES.values():
        own = right * [sign, 1, 1]
        field = head.potentials(own * CORTEX * head.inner_radius, own)
        electrode_covariances.append(field @ covariance @ field.T)
    variance = np.median(np.diag(np.sum(electrode_covariances, axis=0)))
    keep = max(round(0.7 * len(head.wiring)), min(len(head.wiring), 9))
    matrices = []
    for electrode_covariance in electrode_covariances:
        values, vectors = np.linalg.eigh(head.wiring @ electrode_covariance @ head.wiring.T)
        vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
        matrices.append((vectors * np.sqrt(np.maximum(values, 0) / variance))[:, -keep:])
    return matrices


class PowerLawNoise:
    """Endless independent signals of unit variance, made a block at a time in any order."""

    def __init__(self, spec: InfantSpec, purpose: str, rows: int, block: int) -> None:
        self.spec, self.purpose, self.rows, self.block = spec, purpose, rows, block
        self.fade = block // 8
        frequencies = fft.rfftfreq(block + self.fade, 1 / spec.sfreq)
        frequencies = frequencies[frequencies < min(TOP_HZ, spec.sfreq / 2)]
        shape = (frequencies**2 + KNEE_HZ**2) ** (-spec.background.exponent / 4)
        shape *= frequencies / np.hypot(frequencies, ROLL_OFF_HZ)
        self.shape = (shape / (2 * np.linalg.norm(shape))).astype("f4")
        self.rise = np.sin(np.pi / 2 * (np.arange(self.fade) + 0.5) / self.fade).astype("f4")
        self._tail: tuple[int, Array] | None = None

    def _piece(self, index: int) -> Array:
        size = (self.rows, 2 * len(self.shape))
        spectrum = self.spec.rng(self.purpose, index).standard_normal(size, "f4").view("c8")
        return fft.irfft(spectrum * self.shape, self.block + self.fade, norm="forward")

    def __call__(self, index: int) -> Array:
        """Return one block. It fades in from the one before at constant variance."""
        if self._tail is None or self._tail[0] != index - 1:
            self._tail = (index - 1, self._piece(index - 1)[:, self.block :])
        piece = self._piece(index)
        piece[:, : self.fade] = piece[:, : self.fade] * self.rise + self._tail[1] * self.rise[::-1]
        self._tail = (index, piece[:, self.block :].copy())
        return piece[:, : self.block]


class Background:
    """The ongoing EEG of one recording."""

    def __init__(self, spec: InfantSpec, head: Head, sleep: pd.DataFrame, block: int) -> None:
        self.spec, self.block = spec, block
        sides = ["both"] if spec.background.synchronous else list(SIDES)
        self.schedules = {side: _schedule(spec, sleep, side) for side in sides}
        self.rms = spec.background.rms_uv * 1e-6 * np.exp(0.1 * spec.trait("background level"))
        self.mixing = (self.rms * np.hstack(_mixing(head))).astype("f4")
        self.noise = PowerLawNoise(spec, "background", self.mixing.shape[1], block)

    def bursts(self) -> pd.DataFrame:
        """Return the bursts, from and to the middle of their ramps."""
        tables = []
        for side, (edges, _) in self.schedules.items():
            inside = np.clip(edges, 0, self.spec.seconds)
            pairs = zip(inside[::2], inside[1::2], strict=False)
            rows = [(start, stop - start, "burst") for start, stop in pairs if stop > start]
            tables.append(spans(rows).assign(hemisphere=side))
        return pd.concat(tables).sort_values("onset", kind="stable", ignore_index=True)

    def __call__(self, index: int) -> Array:
        """Return one block of the EEG channels."""
        times = (index * self.block + np.arange(self.block)) / self.spec.sfreq
        signals = self.noise(index)
        parts = np.split(signals, len(self.schedules))
        for part, (edges, levels) in zip(parts, self.schedules.values(), strict=True):
            knots = np.column_stack([edges[:-1] + RAMP_S / 2, edges[1:] - RAMP_S / 2]).ravel()
            part *= np.interp(times, knots, np.repeat(levels, 2)).astype("f4")
        return self.mixing @ signals
