"""Temporal slow waves and theta bursts, alone and coupled, after Saadatmehr 2022."""

import numpy as np

from bids_app.simulation.head import SIDES, Head, Source
from bids_app.simulation.scene import Scene, spaced_times
from bids_app.simulation.waveforms import Waveform, oscillation, slow_wave, theta_delay_s

COUPLED_BY_AGE = ((26.5, 29, 31.5), (1.97, 1.57, 1.31))  # weeks; the means of the paper's Table 1
YOUNG_WEEKS, MIDDLE_WEEKS = 26.5, 28.5
YOUNG_PHASE_DEG, PHASE_DEG_PER_WEEK = -130.5, -3.2
YOUNG_PERIOD_S, PERIOD_S_PER_WEEK = 1.65, -0.055
PERIOD_LIMITS_S = (1.1, 2.2)
GAP_S = 4.5


class _Hemisphere:
    """Plants the events of one auditory source."""

    def __init__(self, scene: Scene, side: str) -> None:
        self.scene, spec = scene, scene.spec
        self.source: Source = scene.head.source("planum", side)
        self.rng = spec.rng("ttasw", side)
        self.age = spec.age_weeks if spec.effect else MIDDLE_WEEKS
        # One hidden maturity drives both the slope and the phase, which links them beyond age.
        weeks = self.age + 1.2 * spec.trait("maturity") - YOUNG_WEEKS
        self.period = float(np.clip(YOUNG_PERIOD_S + PERIOD_S_PER_WEEK * weeks, 1.2, 2))
        own = YOUNG_PHASE_DEG + PHASE_DEG_PER_WEEK * weeks + 3 * spec.trait(f"phase {side}")
        self.phase = own if spec.ttasw.phase_deg is None else spec.ttasw.phase_deg
        self.scale = 1e-6
        if not spec.effect:  # equal scalp amplitudes would make the moment grow with the head
            ageless = Head(spec.model_copy(update={"age_weeks": MIDDLE_WEEKS}))
            self.scale *= self.source.gain / ageless.source("planum", side).gain

    def count(self, per_min: float) -> int:
        return int(per_min * self.scene.spec.seconds / 60 + self.rng.random())

    def draw_period(self) -> float:
        return float(np.clip(self.period * self.rng.lognormal(0, 0.08), *PERIOD_LIMITS_S))

    def slow(self, time: float, period: float) -> tuple[Waveform, float, float]:
        spec = self.scene.spec
        depth = spec.ttasw.slow_wave_uv * self.scale * self.rng.lognormal(0, 0.12)
        wave = slow_wave(spec.sfreq, depth, period)
        slope = 1e9 * depth / self.source.gain / (period / 4)
        self.scene.plant(wave, time, self.source)
        self.scene.note("slow_wave", wave, time, self.source, depth, slope=slope)
        return wave, depth, slope

    def theta(self, time: float, period: float, **more: float) -> None:
        spec = self.scene.spec
        height = spec.ttasw.theta_uv * self.scale * self.rng.lognormal(0, 0.12)
        wave = oscillation(spec.sfreq, self.rng, height, period)
        self.scene.plant(wave, time, self.source)
        self.scene.note("theta", wave, time, self.source, height, **more)

    def coupled(self, time: float, period: float) -> None:
        jitter = self.scene.spec.ttasw.phase_jitter_deg
        phase = (self.rng.normal(self.phase, jitter) + 180) % 360 - 180
        wave, depth, slope = self.slow(time, period)
        self.theta(time + theta_delay_s(phase, period), period, phase=phase)
        self.scene.note("tta_sw", wave, time, self.source, depth, phase=phase, slope=slope)

    def plant_all(self) -> None:
        spec, side = self.scene.spec, self.source.hemisphere
        slow = self.count(spec.ttasw.slow_waves_per_min)
        theta = self.count(spec.ttasw.theta_per_min)
        if spec.effect:
            per_min = spec.ttasw.coupled_per_min
            if per_min is None:
                own = 0.12 * spec.trait("density") + 0.12 * spec.trait(f"density {side}")
                per_min = np.interp(self.age, *COUPLED_BY_AGE) * np.exp(own)
            both = min(self.count(per_min), slow, theta)
            series = [[self.coupled] * both + [self.slow] * (slow - both)]
            series[0] += [self.theta] * (theta - both)
            self.scene.values[f"phase_{side}_deg"] = (self.phase + 180) % 360 - 180
        else:  # two series that know nothing of each other
            series = [[self.slow] * slow, [self.theta] * theta]
        for makers in series:
            times = spaced_times(len(makers), spec.seconds, GAP_S, self.rng)
            for time, index in zip(times, self.rng.permutation(len(makers)), strict=False):
                makers[index](time, self.draw_period())
        self.scene.values["slow_wave_period_s"] = self.period


def plant_ttasw(scene: Scene) -> None:
    """Plant the events of both hemispheres, which are independent."""
    for side in SIDES:
        _Hemisphere(scene, side).plant_all()
