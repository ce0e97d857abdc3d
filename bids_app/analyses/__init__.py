"""The one list of analyses. Each name is a folder here and a file in ``derivatives_schema``."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bids_app.analyses.contract import Analysis

# In running order: an analysis comes after those that it needs.
NAMES: tuple[str, ...] = (
    "background",
    "erp",
    "bandpower",
    "timefreq",
    "brushes",
    "sources",
    "ttasw",
    "connectivity",
)
NAMES = tuple(name for name in NAMES if (Path(__file__).parent / name / "__init__.py").exists())


def load(name: str) -> "Analysis[Any]":
    """Import one analysis."""
    return import_module(f"{__name__}.{name}").ANALYSIS
