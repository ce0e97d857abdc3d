"""The 10-20, 10-10, 10-05 and EGI electrodes, laid on a scalp by their defining proportions."""

import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from bids_app.head.shape import FIDUCIAL_POLAR_DEG, direction, fit_sphere, unit
from bids_app.recording import Array

Surface = Callable[[Array], Array]  # from bearings to points of a scalp

# The nasion, the right ear, the inion and the left ear.
LANDMARKS = direction([0, 90, 180, -90], FIDUCIAL_POLAR_DEG)

_ROWS: tuple[str, ...] = ("N", "NFp", "Fp", "AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C")
_ROWS += ("CCP", "CP", "CPP", "P", "PPO", "PO", "POO", "O", "OI", "I")
_COLUMNS = ((7, "h"), (5, ""), (5, "h"), (3, ""), (3, "h"), (1, ""), (1, "h"))
_EGI_MONTAGES = {32: "32", 64: "65_1.0", 128: "129", 256: "257"}
_CURVE_POINTS = 200


def _arc(first: Array, middle: Array, last: Array) -> tuple[Array, Array]:
    """Return the two parts of the circle from ``first`` through ``middle`` to ``last``."""
    normal = unit(np.cross(middle - first, last - middle))
    centre = normal * (normal @ first)

    def part(start: Array, stop: Array) -> Array:
        x, y = start - centre, np.cross(normal, start - centre)
        end = np.arctan2((stop - centre) @ y, (stop - centre) @ x) % (2 * np.pi)
        angles = np.linspace(0, end, _CURVE_POINTS)[:, None]
        return centre + np.cos(angles) * x + np.sin(angles) * y

    return part(first, middle), part(middle, last)


def _divide(curve: Array, surface: Surface, parts: int) -> Array:
    """Return the bearings that cut a curve into parts of equal length on the scalp."""
    length = np.r_[0, np.linalg.norm(np.diff(surface(curve), axis=0), axis=1).cumsum()]
    marks = np.linspace(0, length[-1], parts + 1)
    return unit(np.column_stack([np.interp(marks, length, values) for values in curve.T]))


def _name(row: str, number: int, half: str, right: bool) -> str:
    return f"{row.replace('C', 'T') if number >= 7 else row}{number + right}{half}"


def ten_five(surface: Surface, landmarks: Array = LANDMARKS) -> dict[str, Array]:
    """Return the bearing of each 10-05 electrode (Oostenveld and Praamstra 2001)."""
    nasion, right_ear, inion, left_ear = landmarks
    midline = _divide(np.vstack(_arc(nasion, np.array([0.0, 0, 1]), inion)), surface, 20)
    found = {f"{row}z": bearing for row, bearing in zip(_ROWS, midline, strict=True)}
    for right, half in enumerate(_arc(left_ear, midline[10], right_ear)):
        side = _divide(half[::-1] if right else half, surface, 10)
        for level, (number, mark) in enumerate(((9, ""), (9, "h"), (7, ""))):
            ring = _arc(midline[level], side[level], midline[20 - level])
            points = np.vstack([_divide(part, surface, 10)[1:] for part in ring])[:-1]
            front, back = _ROWS[level], _ROWS[20 - level]
            labels = [(front, 1, "h"), (front, 1, "")]
            labels += [(row, number, mark) for row in _ROWS[3:18]]
            labels += [(back, 1, ""), (back, 1, "h")]
            for label, point in zip(labels, points, strict=True):
                found[_name(*label, bool(right))] = point
    for row in _ROWS[3:18]:
        ends = found[_name(row, 7, "", False)], found[_name(row, 7, "", True)]
        for right, half in enumerate(_arc(ends[0], found[f"{row}z"], ends[1])):
            points = _divide(half[::-1] if right else half, surface, 8)[1:-1]
            for column, point in zip(_COLUMNS, points, strict=True):
                found[_name(row, *column, bool(right))] = point
    for right, side_name in enumerate(("9", "10")):
        below = np.array([0, 0, -0.2])
        found[f"A{1 + right}"] = unit(found[f"T{side_name}"] + below)
        found[f"M{1 + right}"] = unit(found[f"TP{side_name}"] + below)
        found[f"T{1 + right}"] = unit(found[f"FT{side_name}"] + found[f"FT{side_name}h"])
    return found


@cache
def _egi_angles(net: int) -> tuple[tuple[str, ...], Array, Array]:
    """Return each sensor's azimuth, and its share of the way from the vertex to the fiducials."""
    from mne.channels import make_standard_montage

    montage = make_standard_montage(f"GSN-HydroCel-{_EGI_MONTAGES[net]}").get_positions()
    sensors = np.array(list(montage["ch_pos"].values()))  # the vertex comes last
    points = np.vstack([sensors, montage["nasion"], montage["lpa"], montage["rpa"]])
    points -= fit_sphere(sensors[sensors[:, 2] > montage["nasion"][2]])[0] * [0, 1, 1]
    up = unit(points[len(sensors) - 1])
    x, y, z = unit(points @ np.array([[1, 0, 0], np.cross(up, [1, 0, 0]), up]).T).T
    azimuth, polar = np.degrees(np.arctan2(x, y)), np.degrees(np.arccos(np.clip(z, -1, 1)))
    rim = np.interp(np.abs(azimuth), [0, 90], [polar[-3], polar[-2:].mean()])
    names = tuple(f"E{number + 1}" for number in range(len(sensors)))
    return names, azimuth[:-3], (polar / rim)[:-3]


def egi(net: int, surface: Surface, landmarks: Array = LANDMARKS) -> dict[str, Array]:
    """Return the bearing of each sensor of a HydroCel net, stretched to meet the fiducials."""
    names, azimuths, shares = _egi_angles(net)
    polar = np.degrees(np.arccos(landmarks[:, 2]))
    rims = np.interp(azimuths, [0, 90, 180, 270], polar, period=360)
    angles = np.linspace(0, 180, _CURVE_POINTS)
    found = {}
    for name, azimuth, share, rim in zip(names, azimuths, shares, rims, strict=True):
        steps = np.linalg.norm(np.diff(surface(direction(azimuth, angles)), axis=0), axis=1)
        length = np.r_[0, steps.cumsum()]
        wanted = share * np.interp(rim, angles, length)
        found[name] = direction(azimuth, np.interp(wanted, length, angles))
    return found


def highest_egi_number(names: Sequence[str]) -> int:
    """Return the highest number among names such as E17, or 0."""
    return max((int(name[1:]) for name in names if re.fullmatch(r"E\d+", name)), default=0)


def guess_egi_net(names: Sequence[str]) -> int:
    """Return the net whose size the highest number comes near, or 0. Infant nets lack a few."""
    highest = highest_egi_number(names)
    return next((net for net in _EGI_MONTAGES if 0.875 * net <= highest <= net + 1), 0)


def lay(surface: Surface, net: int, landmarks: Array = LANDMARKS) -> dict[str, Array]:
    """Return the bearings of the 10-05 electrodes and, unless ``net`` is 0, of an EGI net."""
    return ten_five(surface, landmarks) | (egi(net, surface, landmarks) if net else {})


@cache
def template_directions(egi_net: int = 256) -> dict[str, Array]:
    """Return every known electrode's unit vector on a round head whose equator passes T7 and Fpz.

    The directions of E1, E2, ... hold for ``egi_net`` alone: a recording's are in its ``Cap``.
    """
    return lay(lambda bearings: bearings, egi_net)
