"""Simulated infants with known truth, in memory or as a BIDS dataset.

The names are imported on first use, so that the command's ``--help`` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bids_app.simulation.cohort import cohort_specs
    from bids_app.simulation.infant import SimulatedInfant, simulate
    from bids_app.simulation.spec import InfantSpec
    from bids_app.simulation.writer import write_cohort

__all__ = ["InfantSpec", "SimulatedInfant", "cohort_specs", "simulate", "write_cohort"]
_MODULES = dict(zip(__all__, ["spec", "infant", "cohort", "infant", "writer"], strict=True))


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
