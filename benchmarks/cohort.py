"""The group level at 30 and at 300 infants."""

import json
import shutil
import tempfile
from pathlib import Path

from benchmarks.commands import app, simulate
from benchmarks.scale import stage_table

MEASURED, SIZES = 6, (30, 300)


def _enlarge(out: Path, size: int) -> None:
    """Add infants whose records point at the measured infants' files, at other ages."""
    for index in range(MEASURED, size):
        label, model = f"{index + 1:02d}", f"sub-{index % MEASURED + 1:02d}"
        folder = out / f"sub-{label}" / "log"
        folder.mkdir(parents=True, exist_ok=True)
        for path in (out / model / "log").glob("*.json"):
            record = json.loads(path.read_bytes())
            record["entities"]["sub"] = label
            if "age_weeks" in record:
                record |= {"age_weeks": 30 + index * 0.37 % 9, "family": None}
            (folder / path.name.replace(model, f"sub-{label}")).write_text(json.dumps(record))


def run() -> str:
    costs = {}
    with tempfile.TemporaryDirectory() as name:
        out = Path(name) / "out"
        bids = simulate(Path(name) / "bids", "--infants", MEASURED, "--ages", 30, 32, "--rate", 512)
        app(bids, out, "participant")
        for size in SIZES:
            _enlarge(out, size)
            shutil.rmtree(out / "group", ignore_errors=True)
            costs[f"{size} infants"] = app(bids, out, "group")
            tested = (out / "group" / "task-auditory_desc-bandpower_stats.tsv").read_text()
            if f"\t{size}\t" not in tested:
                raise SystemExit(f"The group level did not test {size} infants.")
    small, large = costs.values()
    return f"""
Default settings on 32 channels. {MEASURED} simulated infants were measured, and their results were
repeated under other labels and ages.

{stage_table(costs)}

{SIZES[1] // SIZES[0]} times the infants take {large.seconds / small.seconds:.1f} times as long.
"""
