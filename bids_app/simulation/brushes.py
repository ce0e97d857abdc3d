"""Delta brushes that no stimulus caused."""

import numpy as np
import pandas as pd

from bids_app.simulation.head import SIDES
from bids_app.simulation.scene import Scene
from bids_app.simulation.waveforms import delta_brush

RATE_BY_AGE = ((25, 28, 33, 36, 40), (1, 2.5, 4, 2.5, 0.5))  # weeks, and brushes a minute
SITES = {"left": ("planum", "CP5", "C3", "O1"), "right": ("planum", "CP6", "C4", "O2")}


def plant_spontaneous(scene: Scene, bursts: pd.DataFrame) -> None:
    """Plant brushes and plain slow waves at random times in bursts, blind to the stimuli."""
    spec = scene.spec
    rate = spec.brushes.spontaneous_per_min
    if rate is None:
        by_age = np.interp(spec.background.as_at_weeks or spec.age_weeks, *RATE_BY_AGE)
        rate = 0 if spec.paradigm == "ttasw" else by_age * np.exp(0.2 * spec.trait("brushes"))
    low, high = np.array(spec.brushes.amplitude_uv) * 1e-6
    onsets, room = bursts.onset.to_numpy(), np.maximum(bursts.duration.to_numpy() - 1.4, 0)
    if not room.any():
        return
    for kind, per_min, fast_ratio in (
        ("delta_brush", rate, spec.brushes.fast_ratio),
        ("plain_slow_wave", spec.brushes.plain_per_min, 0),
    ):
        rng = spec.rng(kind)
        count = rng.poisson(per_min * spec.seconds / 60)
        for burst in rng.choice(len(room), count, p=room / room.sum()):
            time = onsets[burst] + 0.5 + rng.random() * room[burst]
            side = bursts.hemisphere.iat[burst]
            side = side if side in SIDES else str(rng.choice(list(SIDES)))
            source = scene.head.source(str(rng.choice(SITES[side])), side)
            depth = rng.uniform(low, high)
            wave = delta_brush(spec.sfreq, rng, depth, fast_ratio)
            scene.plant(wave, time, source)
            scene.note(kind, wave, time, source, depth)
