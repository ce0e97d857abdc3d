"""A head's lead field for one cap, and the part of the signal that it can be compared with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from bids_app.errors import Skipped
from bids_app.head.dipoles import MIN_DIMENSIONS, scan
from bids_app.head.layers import Layers
from bids_app.head.shape import Ellipsoid
from bids_app.recording import Array, CleanRecording

_RANK_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Subspace:
    """Orthonormal combinations of channels that neither the reference nor the cleaning changes.

    On these, cleaned data and the plain lead field agree exactly, whatever the reference was.
    """

    names: tuple[str, ...]
    basis: Array  # dimensions × names

    def spread(self, weights: Array, names: Sequence[str]) -> Array:
        """Turn weights on the dimensions into weights on ``names``, which include these."""
        matrix = np.zeros((len(weights), len(names)))
        matrix[:, [names.index(name) for name in self.names]] = weights @ self.basis
        return matrix


@dataclass(frozen=True, eq=False)
class HeadModel:
    """What a dipole anywhere in the brain gives at each electrode, in the head frame."""

    names: tuple[str, ...]
    electrodes: Array  # on this model's scalp
    points: Array  # the left planum, the right planum, then a grid through the brain
    gain: Array  # names × points × 3, in V per A·m, in no particular reference
    cranium: Ellipsoid  # the centre and the half-extents of the inside of the skull
    kind: str  # fem, sphere, segmentation or forward
    description: str
    notes: tuple[str, ...] = ()
    layers: Layers | None = None  # a ready forward solution has none
    vary: Callable[[float | None, Array], "HeadModel"] | None = None
    """Solve again with this skull conductivity, if any, and the cap turned by this rotation."""

    def subspace(self, names: Sequence[str], runs: Sequence[CleanRecording] = ()) -> Subspace:
        """Keep the placed channels that are good in every run, less what any run projected out."""
        used = tuple(
            name
            for name in names
            if name in self.names and all(name in run.names and name not in run.bad for run in runs)
        )
        if len(used) < 2:
            return Subspace(used, np.zeros((0, len(used))))
        changes = [np.full((len(used), 1), len(used) ** -0.5)]
        for run in runs:
            removed = run.projection - np.eye(len(run.names))
            changes.append(removed[[run.names.index(name) for name in used]])
        return Subspace(used, null_space(np.hstack(changes).T, rcond=_RANK_TOLERANCE).T)

    def gain_in(self, subspace: Subspace) -> Array:
        """Return dimensions × points × 3."""
        weights = subspace.spread(np.eye(len(subspace.basis)), self.names)
        return np.tensordot(weights, self.gain, 1)

    def fit_dipoles(
        self, names: Sequence[str], values: ArrayLike, runs: Sequence[CleanRecording] = ()
    ) -> pd.DataFrame:
        """Scan the brain for the dipole, and the mirrored pair, that best explain a map in volts.

        The map may have any common reference, and NaN for channels to leave out. Give the runs
        that it came from, so that their bad channels and spatial cleaning are allowed for.
        The rows are in millimetres and nAm. Too few channels raise ``Skipped``.
        """
        measured = dict(zip(names, np.asarray(values, float), strict=True))
        space = self.subspace([name for name in names if np.isfinite(measured[name])], runs)
        if len(space.basis) < MIN_DIMENSIONS:
            raise Skipped(
                f"A dipole fit needs {MIN_DIMENSIONS} independent signals, and the good, placed "
                f"channels give {len(space.basis)}. Record with more electrodes."
            )
        used = np.array([measured[name] for name in space.names])
        if np.ptp(used) == 0:
            raise Skipped("The scalp map is flat, so no dipole can be fitted. Check the signal.")
        return scan(self.gain_in(space), space.basis @ used, self.points, self.cranium)
