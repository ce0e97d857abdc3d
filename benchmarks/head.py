"""A 64-electrode lead field by our finite elements and by MNE's three-layer ico4 BEM."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.commands import measure
from validation.common import markdown_table

SPEED_TARGET, MEMORY_TARGET_MB = 5, 600


def _solve(solver: str, ico: int, path: Path) -> None:
    """Save one solver's lead field and its CPU time, which leaves out imports and compilation."""
    from threadpoolctl import threadpool_limits

    from bids_app.head import HeadSettings, build_head, place_cap
    from bids_app.head.parametric import ParametricHead
    from bids_app.head.shape import scalp_of
    from bids_app.recording import Infant
    from bids_app.simulation.caps import CAPS
    from validation.lead_fields import THREE_TISSUES, bem_gain

    settings, infant = HeadSettings() if solver == "six" else THREE_TISSUES, Infant("01", 32, 0.29)
    cap = place_cap(CAPS[64], infant, None, settings)
    head = ParametricHead(scalp_of(infant.head_circumference_m, settings), settings)
    points = head.source_points(settings.grid_steps)
    with threadpool_limits(1):
        if solver == "bem":
            bem_gain(head, cap.positions, points[-len(points) // 2 :][:2], ico=1)
        started = time.process_time()
        if solver == "bem":
            gain = bem_gain(head, cap.positions, points, ico)
        else:
            gain = build_head(cap, infant, settings, None).gain
        seconds = time.process_time() - started
    inner = np.linalg.norm(head.cranium.relative(points), axis=1) < 0.85
    np.savez(path, gain=gain[:, inner], seconds=seconds, points=len(points))


def run(ico: int = 4) -> str:
    found, peak_mb = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for solver in ("six", "three", "bem"):
            path = Path(folder, f"{solver}.npz")
            peak_mb[solver] = (
                1024 * measure(sys.executable, "-m", __spec__.name, solver, ico, path).peak_gb
            )
            found[solver] = dict(np.load(path))
    from validation.lead_fields import map_errors  # after the children, whose peak starts at ours

    rdm, size = map_errors(found["three"]["gain"], found["bem"]["gain"])
    ours, peer = float(found["six"]["seconds"]), float(found["bem"]["seconds"])
    rows = [
        (
            "CPU seconds",
            ours,
            peer,
            f"{peer / ours:.1f} times faster",
            f"{SPEED_TARGET} times",
            peer >= SPEED_TARGET * ours,
        ),
        (
            "Peak memory, MB",
            peak_mb["six"],
            peak_mb["bem"],
            f"{peak_mb['bem'] / peak_mb['six']:.1f} times less",
            f"{MEMORY_TARGET_MB} MB",
            peak_mb["six"] <= MEMORY_TARGET_MB,
        ),
    ]
    return (
        "### The lead field\n\n"
        f"A head of 29 cm, 64 electrodes and {found['six']['points']} source points, each solver "
        "in a process of its own on one thread, with no cache. Times leave out imports and the "
        "compilation of MNE's kernels; memory is that of the whole process.\n\n"
        + markdown_table(
            [
                "",
                "Six-tissue finite elements",
                f"MNE's three-layer ico{ico} BEM",
                "Ratio",
                "Target",
                "Met",
            ],
            rows,
        )
        + "\n\nGiven the BEM's three tissues, and out to 0.85 of the skull, the finite elements "
        f"differ from it by RDM {np.median(rdm):.3f} in the median and {rdm.max():.3f} at worst, "
        f"and in magnitude by {np.median(size):.1%} and {size.max():.1%}."
    )


if __name__ == "__main__":
    _solve(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
