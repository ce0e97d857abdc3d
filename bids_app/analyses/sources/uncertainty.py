"""How far the waveforms move when the head, the dipoles or the cap are not as assumed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bids_app.analyses.sources.projection import Projection
from bids_app.analyses.sources.settings import SourcesSettings, Uncertainty
from bids_app.head.dipoles import SIDES
from bids_app.head.model import HeadModel
from bids_app.recording import Array

_SHIFTS = (("outward", "inward"), ("front", "back"), ("up", "down"))
_TURNS = (("back", "forward"), ("to the right", "to the left"), ("nose left", "nose right"))


def _shifted(head: HeadModel, step: Array) -> tuple[HeadModel, Array]:
    """Move the dipoles to the grid points nearest to a mirrored step, and say how far they went."""
    wanted = head.points[:2] + step * np.array([[-1, 1, 1], [1, 1, 1]])
    nearest = 2 + np.linalg.norm(head.points[2:] - wanted[:, None], axis=2).argmin(axis=1)
    order = np.r_[nearest, 2 : len(head.points)]
    moved = replace(head, points=head.points[order], gain=head.gain[:, order])
    return moved, np.linalg.norm(moved.points[:2] - head.points[:2], axis=1)


def _variants(
    head: HeadModel, settings: Uncertainty
) -> Iterator[tuple[str, str, Array, HeadModel]]:
    """Yield what changed, in which direction, by how much on each side, and the head."""
    if head.vary:
        for skull in settings.skull_s_per_m:
            yield "skull", "", np.full(2, skull), head.vary(skull, np.zeros(3))
    for axis, shifts, turns in zip(np.eye(3), _SHIFTS, _TURNS, strict=True):
        for sign, shift, turn in zip((1, -1), shifts, turns, strict=True):
            if settings.shift_m:
                moved, distances = _shifted(head, sign * settings.shift_m * axis)
                yield "dipole", shift, 1e3 * distances, moved
            if settings.rotation_deg and head.vary:
                turned = head.vary(None, sign * np.radians(settings.rotation_deg) * axis)
                yield "cap", turn, np.full(2, settings.rotation_deg), turned


def spread(head: HeadModel, nominal: Projection, settings: SourcesSettings) -> pd.DataFrame:
    """Repeat the whole projection, orientation and polarity included, for each variant."""
    variance, rows = nominal.covariance(nominal), []
    for change, direction, sizes, varied in _variants(head, settings.uncertainty):
        other = Projection.fit(varied, nominal.views, settings)
        own = other.covariance(other)
        correlations = other.covariance(nominal) / np.sqrt(own * variance)
        values = zip(SIDES, sizes, correlations, np.sqrt(own / variance), strict=True)
        rows += [(change, direction, *value) for value in values]
    columns = ["change", "direction", "hemisphere", "size", "correlation", "amplitude_ratio"]
    return pd.DataFrame(rows, columns=columns).sort_values("change", kind="stable")
