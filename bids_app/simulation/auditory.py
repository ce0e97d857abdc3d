"""Blocks of clicks and voice, and the responses of Kaminska 2018 and 2025."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_app.simulation.background import states_at
from bids_app.simulation.head import SIDES, Source
from bids_app.simulation.scene import Scene
from bids_app.simulation.spec import LEAD_IN_S, InfantSpec
from bids_app.simulation.waveforms import deflection, delta_brush, oscillation


class Component(NamedTuple):
    """One deflection that follows every stimulus. Evoked brushes add to N2."""

    region: str
    latency_s: float
    width_s: float
    click_uv: float
    voice_uv: float


COMPONENTS = {
    "n1": Component("anterior", 0.25, 0.045, -16, -16),
    "n2_anterior": Component("anterior", 0.52, 0.13, -2, -9),
    "n2_middle": Component("middle", 0.56, 0.15, -13, -11),
    "n2_posterior": Component("posterior", 0.73, 0.16, -15, -2),
    "p2": Component("midline", 0.68, 0.16, 7, 5),
    "late_middle": Component("middle", 1.7, 0.3, 4, 3),
    "late_posterior": Component("posterior", 1.7, 0.3, 9, 2),
}
SITES = {
    "anterior": {"left": "FC5", "right": "FC6"},
    "middle": {"left": "planum", "right": "planum"},
    "posterior": {"left": "CP5", "right": "CP6"},
}
OWN_REGION = {"click": "posterior", "voice": "anterior"}
DURATION_S = {"click": 0.0, "voice": 0.42}
SLEEP_GAIN = {"quiet_sleep": 1.25, "active_sleep": 0.85}
BRUSH_RATE_AT_32_AND_37_WEEKS = {"quiet_sleep": (0.51, 0.31), "active_sleep": (0.31, 0.02)}
VOICE_BRUSH_FACTOR = 0.5
P2_S_PER_WEEK = -0.02


def _like(condition: str) -> str:
    return "voice" if condition == "voice" else "click"


def stimuli(spec: InfantSpec, sleep: pd.DataFrame) -> pd.DataFrame:
    """Return the stimuli, each on a sample. Their jitter keeps the mains out of the averages."""
    names = [name for name, count in spec.trials.items() for _ in range(count)]
    steps = np.arange(len(names)) + spec.rng("stimuli").uniform(-0.0125, 0.0125, len(names))
    onsets = np.round((LEAD_IN_S + steps * spec.auditory.interval_s) * spec.sfreq) / spec.sfreq
    columns = {
        "onset": onsets,
        "duration": np.array([DURATION_S[_like(name)] for name in names]),
        "trial_type": pd.array(names, "str"),
        "sleep_state": pd.array(states_at(sleep, onsets), "str"),
    }
    return pd.DataFrame(columns)


def _laterality(spec: InfantSpec, like: str) -> float:
    """Return (right - left) / (right + left)."""
    typical = np.interp(spec.age_weeks, (30, 38), (0.4, -0.15)) if like == "voice" else 0.22
    return float(typical + 0.06 * spec.trait(f"laterality {like}"))


def _brush_rate(spec: InfantSpec, like: str, state: str) -> float:
    if spec.brushes.evoked_rate is not None:
        return spec.brushes.evoked_rate
    young, old = BRUSH_RATE_AT_32_AND_37_WEEKS[state]
    rate = max(young + (old - young) * (max(spec.age_weeks, 30) - 32) / 5, 0.02)
    factor = VOICE_BRUSH_FACTOR if like == "voice" else 1
    return min(rate * factor * float(np.exp(0.2 * spec.trait("evoked brushes"))), 0.95)


class _Responder:
    """One infant's way of responding."""

    def __init__(self, scene: Scene) -> None:
        self.scene, spec = scene, scene.spec
        self.gain = float(np.exp(0.25 * spec.trait("response")))
        self.laterality = {like: _laterality(spec, like) for like in OWN_REGION}
        self.rates = {
            (like, state): _brush_rate(spec, like, state)
            for like in OWN_REGION
            for state in SLEEP_GAIN
        }
        pace = 1 + 0.06 * spec.trait("latency")
        self.latencies = {name: part.latency_s * pace for name, part in COMPONENTS.items()}
        self.latencies["p2"] += P2_S_PER_WEEK * (spec.age_weeks - 34)
        self.shapes = {name: deflection(spec.sfreq, c.width_s) for name, c in COMPONENTS.items()}
        self.rngs = {part: spec.rng("evoked", part) for part in ("erp", "gamma", "brush")}
        scene.values["response_gain"] = self.gain
        scene.values |= {f"laterality_{like}": value for like, value in self.laterality.items()}
        scene.values |= {f"latency_{name}_s": value for name, value in self.latencies.items()}

    def source(self, region: str, side: str) -> Source:
        region = "middle" if self.scene.spec.auditory.planum_only else region
        return self.scene.head.source(SITES[region][side], side)

    def deflections(self, onset: float, like: str, state: str) -> None:
        rng, auditory = self.rngs["erp"], self.scene.spec.auditory
        gain = auditory.erp_gain * self.gain * SLEEP_GAIN[state] * rng.lognormal(-0.03, 0.25)
        for name, part in COMPONENTS.items():
            time = onset + self.latencies[name] + rng.normal(0, 0.2 * part.width_s)
            volts = 1e-6 * gain * (part.voice_uv if like == "voice" else part.click_uv)
            if part.region != "midline":
                for side, sign in SIDES.items():
                    scale = volts * (1 + sign * self.laterality[like])
                    self.scene.plant(self.shapes[name], time, self.source(part.region, side), scale)
            elif not auditory.planum_only:
                self.scene.plant(self.shapes[name], time, self.scene.head.source("Cz"), volts)

    def gamma(self, index: int, onset: float, like: str, state: str) -> None:
        rng, spec = self.rngs["gamma"], self.scene.spec
        for side, sign in SIDES.items():
            volts = 1e-6 * spec.auditory.gamma_uv * self.gain * SLEEP_GAIN[state]
            volts *= 1 + sign * self.laterality[like]
            wave = oscillation(spec.sfreq, rng, volts, rng.uniform(0.6, 1.0), (32, 38))
            time = onset + wave.peak_s + rng.uniform(0.2, 0.5)
            source = self.source(str(rng.choice(["middle", OWN_REGION[like]])), side)
            self.scene.plant(wave, time, source)
            self.scene.note("gamma", wave, time, source, volts, stimulus=index)

    def brush(self, index: int, onset: float, like: str, state: str) -> None:
        rng, spec = self.rngs["brush"], self.scene.spec
        if rng.random() >= self.rates[like, state]:
            return
        first = "right" if rng.random() < 0.5 + self.laterality[like] else "left"
        for side in list(SIDES) if rng.random() < 0.4 else [first]:
            region = OWN_REGION[like] if rng.random() < 0.55 else "middle"
            depth = 1e-6 * rng.uniform(*spec.brushes.amplitude_uv)
            wave = delta_brush(spec.sfreq, rng, depth, spec.brushes.fast_ratio)
            latency = max(rng.normal(self.latencies[f"n2_{region}"], 0.06), wave.peak_s + 0.1)
            source = self.source(region, side)
            self.scene.plant(wave, onset + latency, source)
            self.scene.note("delta_brush", wave, onset + latency, source, depth, stimulus=index)


def plant_responses(scene: Scene, trials: pd.DataFrame) -> None:
    """Plant the response to every stimulus."""
    responder = _Responder(scene)
    for index, onset, _, condition, state in trials.itertuples():
        responder.deflections(onset, _like(condition), state)
        responder.brush(index, onset, _like(condition), state)
        if scene.spec.auditory.gamma_uv:
            responder.gamma(index, onset, _like(condition), state)
