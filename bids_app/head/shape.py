"""The size of an infant's head, and the ellipsoid that stands for its scalp."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ellipe

from bids_app.errors import Skipped
from bids_app.head.settings import HeadSettings
from bids_app.recording import Array, Infant

# Medians of Fenton and Kim 2013, sexes averaged, from 24 to 42 weeks; the ends are extrapolated.
_WEEKS = (22, 24, 26, 28, 30, 32, 34, 36, 38, 40, 42, 45)
_CIRCUMFERENCE_CM = (19.5, 21.5, 23.5, 25.3, 27.2, 29.1, 30.9, 32.5, 33.8, 34.9, 35.9, 37.4)

NEONATAL_CIRCUMFERENCE_M = (0.18, 0.42)
DEFAULT_CIRCUMFERENCE_M = 0.349

# The circumference is measured 10 % of the nasion-inion arc above the fiducials.
FIDUCIAL_POLAR_DEG = 112.5


def median_circumference(age_weeks: float) -> float:
    """Return the median head circumference at a postmenstrual age, in metres."""
    return float(np.interp(age_weeks, _WEEKS, _CIRCUMFERENCE_CM)) / 100


def known_size(infant: Infant, settings: HeadSettings) -> tuple[float, str] | None:
    """Return the circumference and a phrase on where it came from, or None."""
    if settings.circumference_m:
        return settings.circumference_m, "from the settings"
    if infant.head_circumference_m:
        return infant.head_circumference_m, "measured"
    age = infant.age_weeks
    if age is None or not _WEEKS[0] <= age < _WEEKS[-1]:
        return None
    beyond = "" if 24 <= age <= 42 else ", extrapolated"
    return median_circumference(age), f"the median at {age:.1f} weeks{beyond}"


def require_size(infant: Infant, settings: HeadSettings) -> tuple[float, str]:
    """Do as ``known_size``, but raise ``Skipped`` unless the head is a newborn's."""
    size = known_size(infant, settings)
    if size is None:
        age = "unknown" if infant.age_weeks is None else f"{infant.age_weeks:g} weeks"
        raise Skipped(
            "The head model needs a head circumference, or a postmenstrual age of 22 to 44 weeks, "
            f"and the age is {age}. Add head_circumference or postmenstrual_age to "
            "participants.tsv, or pass --postmenstrual-age."
        )
    low, high = NEONATAL_CIRCUMFERENCE_M
    if not low <= size[0] <= high:
        raise Skipped(
            f"The head model is for circumferences of {low * 100:g} to {high * 100:g} cm, and this "
            f"one is {size[0] * 100:g} cm ({size[1]}). Check the value and its unit."
        )
    return size


def unit(vectors: ArrayLike) -> Array:
    """Return the vectors, along the last axis, with length one."""
    array = np.asarray(vectors, float)
    return array / np.linalg.norm(array, axis=-1, keepdims=True)


def direction(azimuth_deg: ArrayLike, polar_deg: ArrayLike) -> Array:
    """Return unit vectors by azimuth (from the nose to the right) and angle from the vertex."""
    azimuth, polar = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(polar_deg))
    parts = np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)
    return np.stack(parts, axis=-1)


def ellipse_perimeter(first: float, second: float) -> float:
    """Return the perimeter of the ellipse with these semi-axes."""
    short, long = sorted((first, second))
    return float(4 * long * ellipe(1 - (short / long) ** 2))


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """An ellipsoid along the axes of the head frame.

    A *bearing* is a unit vector that names a point of it: the point is centre + axes * bearing.
    """

    centre: Array
    axes: Array

    def at(self, bearings: Array) -> Array:
        return self.centre + self.axes * bearings

    def relative(self, points: Array) -> Array:
        """Return the points in half-extents from the centre."""
        return (points - self.centre) / self.axes

    def bearings(self, points: Array) -> Array:
        return unit(self.relative(points))

    def shrunk(self, depth: float) -> "Ellipsoid":
        return Ellipsoid(self.centre, self.axes - depth)

    @property
    def circumference(self) -> float:
        return ellipse_perimeter(*self.axes[:2])

    @property
    def radius(self) -> float:
        """That of the sphere with the same volume."""
        return float(np.cbrt(self.axes.prod()))


def scalp_of(circumference: float, settings: HeadSettings) -> Ellipsoid:
    """Return the built-in scalp, with its fiducials in the plane z = 0."""
    length = circumference / ellipse_perimeter(settings.width_ratio, 1)
    axes = length * np.array([settings.width_ratio, 1, settings.height_ratio])
    return Ellipsoid(np.array([0, 0, -axes[2] * np.cos(np.radians(FIDUCIAL_POLAR_DEG))]), axes)


def to_head_frame(points: Array, nasion: Array, left: Array, right: Array) -> Array:
    """Return the points with x through the ears and y through the nasion."""
    x = unit(right - left)
    origin = left + x * ((nasion - left) @ x)
    y = unit(nasion - origin)
    return (points - origin) @ np.array([x, y, np.cross(x, y)]).T


def fit_sphere(points: Array) -> tuple[Array, float]:
    """Return the centre and the radius of the least-squares sphere."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())
