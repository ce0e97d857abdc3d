"""What the studies share."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import stats


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table. Floats get three significant digits, booleans yes or **no**."""

    def cell(value: object) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "**no**"
        if isinstance(value, float | np.floating):
            return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return str(value)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def nominal_bound(trials: int, rate: float = 0.05) -> int:
    """Return the most false positives that stay under the upper 99 % binomial bound."""
    return int(stats.binom.ppf(0.99, trials, rate))


def real_data() -> Path:
    """Return the folder of real recordings."""
    folder = os.environ.get("PRETERM_EEG_TEST_DATA")
    if not folder:
        raise SystemExit("This study needs real recordings: set PRETERM_EEG_TEST_DATA.")
    return Path(folder)
