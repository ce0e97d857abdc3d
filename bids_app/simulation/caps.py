"""The caps that can be simulated, and where their electrodes lie on a sphere."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bids_app.errors import did_you_mean
from bids_app.recording import Array

REFERENCE = "AFz"

_NINE = "Fp1 Fp2 T7 C3 Cz C4 T8 O1 O2"
_NINETEEN = f"{_NINE} F7 F3 Fz F4 F8 P7 P3 Pz P4 P8"
_THIRTY_TWO = f"{_NINETEEN} FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 P9 P10 PO7 POz PO8"
_SIXTY_FOUR = (
    f"{_THIRTY_TWO} Fpz AF7 AF3 AF4 AF8 F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6 "
    "TP7 CP3 CPz CP4 TP8 P5 P1 P2 P6 PO3 PO4 Oz FT9 FT10"
)
CAPS = {
    len(names.split()): tuple(names.split())
    for names in ("C3 C4", "C3 C4 P3 P4", _NINE, _NINETEEN, _THIRTY_TWO, _SIXTY_FOUR)
}


@cache
def _template() -> dict[str, Array]:
    from mne.channels import make_standard_montage

    return dict(make_standard_montage("spherical_1005").get_positions()["ch_pos"])


def directions(names: Sequence[str]) -> Array:
    """Return unit vectors (right, front, up), with the ring Fpz-T7-Oz on the equator."""
    x, y, z = np.array([_template()[name] for name in names]).T
    polar = np.arctan2(np.hypot(x, y), z) * 90 / 72  # the template has that ring at 72°
    azimuth = np.arctan2(y, x)
    return np.column_stack(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )


def check_channels(names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names if each is an electrode or a pair of them, and none is repeated."""
    for electrode in (part for name in names for part in name.split("-", 1)):
        if electrode not in _template():
            hint = did_you_mean(electrode, _template())
            raise ValueError(f"'{electrode}' is no 10-05 electrode.{hint}")
    if len(set(names)) < len(names):
        raise ValueError(f"a channel is named twice in {list(names)}")
    return names


def wiring(names: Sequence[str]) -> tuple[tuple[str, ...], Array]:
    """Return the electrodes behind the channels, and the matrix from those to the channels."""
    pairs = [(*name.split("-"), REFERENCE)[:2] for name in names]
    electrodes = tuple(dict.fromkeys(electrode for pair in pairs for electrode in pair))
    matrix = np.zeros((len(names), len(electrodes)))
    for row, (active, reference) in zip(matrix, pairs, strict=True):
        row[electrodes.index(active)] += 1
        row[electrodes.index(reference)] -= 1
    return electrodes, matrix
