"""The head that was used, as outputs: for other programs, and for the report's drawings."""

from typing import Any

import numpy as np
import pandas as pd

from bids_app.head.exchange import to_forward, to_nifti
from bids_app.head.layers import FONTANEL, Layers
from bids_app.head.model import HeadModel
from bids_app.head.regions import electrode_table
from bids_app.head.settings import TISSUES
from bids_app.recording import Array

_PIXEL_M = 0.0005


def _pictures(head: Layers) -> dict[str, Array]:
    """Return a coronal slice through the dipoles, and the skull from above and from the left."""
    half = np.ceil(1.08 * head.frame.axes.max() / _PIXEL_M)
    ticks = _PIXEL_M * np.arange(-half, half + 1)
    across, up = (grid.ravel() for grid in np.meshgrid(ticks, ticks))
    centre, size = head.frame.centre, (len(ticks),) * 2
    depth = np.full_like(up, head.planum[:, 1].mean() - centre[1])
    pictures = [head.tissue_at(centre + np.column_stack([across, depth, up]))]
    for first, second, toward in ((0, 1, [0, 0, 1]), (1, 2, [-1, 0, 0])):
        flat = np.zeros((len(up), 3))
        flat[:, first], flat[:, second] = across, up
        relative = flat / head.cranium.axes
        height = 1 - (relative**2).sum(axis=1)
        seen = height > 0
        inner = head.cranium.at(relative[seen] + np.sqrt(height[seen])[:, None] * toward)
        picture = np.zeros(len(up), np.uint8)
        gap = head.tissue_at(head.skull_at(head.frame.bearings(inner))) == FONTANEL
        picture[seen] = FONTANEL - 1 + gap
        pictures.append(picture)
    names = ("slice", "skull_from_above", "skull_from_left")
    found = {name: own.reshape(size) for name, own in zip(names, pictures, strict=True)}
    return found | {"pixels": 1e3 * ticks}


def head_outputs(head: HeadModel, export: bool) -> dict[str, Any]:
    """Return the outputs that depend on the head and the cap alone."""
    arrays = {"kind": head.kind, "description": head.description}
    sizes = {"centre": 1e3 * head.cranium.centre, "half_extents": 1e3 * head.cranium.axes}
    outputs: dict[str, Any] = {
        "head_electrodes": electrode_table(head),
        "head_outline": arrays | sizes | (_pictures(head.layers) if head.layers else {}),
    }
    if export and head.layers:
        outputs["head_forward"] = to_forward(head)
        if head.kind != "segmentation":
            outputs["head_image"] = to_nifti(head.layers)
            indices = range(1, len(TISSUES) + 1)
            outputs["head_labels"] = pd.DataFrame({"index": indices, "name": TISSUES})
    return outputs
