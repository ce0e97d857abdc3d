"""The recordings of a cohort: ages, twins, sessions and runs."""

from itertools import product
from typing import Any

import numpy as np

from bids_app.simulation.spec import InfantSpec, Paradigm

AGES_WEEKS = {"auditory": (30.0, 38.9), "ttasw": (25.0, 32.9), "rest": (25.0, 40.9)}
WEEKS_BETWEEN_SESSIONS = 2.0


def cohort_specs(
    paradigm: Paradigm = "auditory",
    infants: int = 6,
    seed: int = 0,
    *,
    ages_weeks: tuple[float, float] | None = None,
    sessions: int = 1,
    runs: int = 1,
    twins: int = 0,
    **common: Any,
) -> list[InfantSpec]:
    """Return a spec for each recording. Further keywords are fields of every ``InfantSpec``.

    Families are spread evenly over the ages, in random order. The first ``twins`` families have
    two infants. Sessions are two weeks apart, or closer if the range of ages is narrow.
    """
    if min(infants, sessions, runs) < 1:
        raise ValueError("infants, sessions and runs must each be at least 1")
    if not 0 <= 2 * twins <= infants:
        raise ValueError(f"{infants} infants cannot hold {twins} pairs of twins")
    low, high = ages_weeks or AGES_WEEKS[paradigm]
    if low > high:
        raise ValueError(f"the first age must not exceed the second, got {low:g} and {high:g}")
    step = min(WEEKS_BETWEEN_SESSIONS, (high - low) / sessions)
    rng, families = np.random.default_rng(abs(seed)), infants - twins
    places = (rng.permutation(families) + rng.random(families)) / families
    first_ages = low + places * (high - low - step * (sessions - 1))
    width = max(len(str(infants)), 2)
    specs = []
    for infant, session, run in product(range(infants), range(sessions), range(runs)):
        family = infant // 2 if infant < 2 * twins else infant - twins
        specs.append(
            InfantSpec(
                paradigm=paradigm,
                seed=seed,
                age_weeks=round(first_ages[family] + step * session, 2),
                participant=f"{infant + 1:0{width}}",
                family=f"f{family + 1:0{width}}" if twins else None,
                session=str(session + 1) if sessions > 1 else None,
                run=run + 1 if runs > 1 else None,
                **common,
            )
        )
    return specs
