"""The approximate region under each electrode."""

import numpy as np
import pandas as pd

from bids_app.head.layers import FONTANEL
from bids_app.head.model import HeadModel
from bids_app.head.templates import template_directions

# The temporal rows follow Kaminska 2018; the others are the 10-10 system's own names for its rows.
_SITES = {
    "prefrontal": "Fpz Fp1 AFz AF3 AF7",
    "frontal": "Fz F1 F3 F5 F7 FCz FC1 FC3 FC5",
    "central": "Cz C1 C3 C5",
    "parietal": "CPz CP1 CP3 Pz P1 P3 P5",
    "anterior temporal": "FT7 FT9",
    "middle temporal": "T7 T9",
    "posterior temporal": "CP5 TP7 P7",
    "occipital": "POz PO3 PO7 Oz O1",
    "below the cerebrum": "Nz N1 AF9 F9 A1 M1 TP9 P9 PO9 I1 Iz",
}


def electrode_table(head: HeadModel) -> pd.DataFrame:
    """Return each electrode's place in millimetres, and what lies under it."""
    sites = {site: region for region, own in _SITES.items() for site in own.split()}
    directions = np.array([template_directions(0)[site] for site in sites])
    frame = head.layers.frame if head.layers else head.cranium
    bearings = frame.bearings(head.electrodes)
    on_left = np.column_stack([-np.abs(bearings[:, 0]), bearings[:, 1:]])
    sides = np.where(bearings[:, 0] < 0, "left", "right")
    gap = head.layers and head.layers.tissue_at(head.layers.skull_at(bearings)) == FONTANEL
    distances = np.linalg.norm(head.electrodes[:, None] - head.points[:2], axis=2)
    return pd.DataFrame(
        {"name": head.names}
        | dict(zip("xyz", 1e3 * head.electrodes.T.round(6) + 0.0, strict=True))
        | {
            "hemisphere": np.where(np.abs(bearings[:, 0]) < 0.08, "midline", sides),
            "region": np.array(list(sites.values()))[(on_left @ directions.T).argmax(axis=1)],
            "over_fontanel": gap,
            "planum_distance": 1e3 * distances.min(axis=1),
        }
    )
