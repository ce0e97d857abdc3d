"""All analyses, stage by stage, on a dense recording and on a long one."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.commands import Cost, app, auditory_hours, simulate
from validation.common import markdown_table

MOST_GB, MOST_GROWTH = 4, 12
DENSE = ("--infants", 1, "--channels", 64, "--duration", 2700, "--rate", 2000)
RECORDINGS: dict[str, Callable[[Path], Path]] = {
    "45 min, 64 channels, 2000 Hz, TTA-SW": lambda bids: simulate(
        bids, *DENSE, "--paradigm", "ttasw"
    ),
    "The same size, 260 stimuli": lambda bids: simulate(
        bids, *DENSE, "--trials", 130, "--set", "auditory.interval_s=10"
    ),
    "1 h, 32 channels, 1024 Hz, 355 stimuli": lambda bids: auditory_hours(bids, 1),
    "10 h, 3550 stimuli": lambda bids: auditory_hours(bids, 10),
}


def _cost(write: Callable[[Path], Path]) -> Cost:
    with tempfile.TemporaryDirectory() as name:
        return app(write(Path(name) / "bids"), Path(name) / "out", "participant")


def stage_table(costs: dict[str, Cost]) -> str:
    stages = max((cost.stages for cost in costs.values()), key=len)
    stages = dict.fromkeys([*stages, *(stage for cost in costs.values() for stage in cost.stages)])
    rows = [
        [f"{stage} (s)", *(c.stages.get(stage, "skipped") for c in costs.values())]
        for stage in stages
    ]
    rows.append(["**Whole command (s)**", *(cost.seconds for cost in costs.values())])
    rows.append(["**Peak memory (GB)**", *(cost.peak_gb for cost in costs.values())])
    return markdown_table(["", *costs], rows)


def run() -> str:
    costs = {name: _cost(write) for name, write in RECORDINGS.items()}
    *_, hour, hours = costs.values()
    growth, peak = hours.seconds / hour.seconds, max(cost.peak_gb for cost in costs.values())
    targets = [
        ("Largest peak memory (GB)", MOST_GB, peak, peak <= MOST_GB),
        ("Time of 10 h over that of 1 h", MOST_GROWTH, growth, growth <= MOST_GROWTH),
    ]
    return f"""
Simulated recordings, default settings, with the finite-element head solved afresh.

{stage_table(costs)}

{markdown_table(["", "At most", "Measured", "Met"], targets)}
"""
