"""A head as five nested surfaces, seen along rays from its centre, and the tissue at any point."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from bids_app.head.settings import TISSUES
from bids_app.head.shape import Ellipsoid
from bids_app.recording import Array

AIR = 0
WHITE, GREY, CSF, SKULL, FONTANEL, SCALP = range(1, len(TISSUES) + 1)
LAYERS = (WHITE, GREY, CSF, SKULL, SCALP)  # from the centre out

_MIN_DEPTH_M = 0.001  # of a grid point under the brain's surface


class Layers(ABC):
    """The anatomy that the solvers work on, in the head frame."""

    frame: Ellipsoid  # close to the scalp; its bearings name the rays
    cranium: Ellipsoid  # the centre and the half-extents of the inside of the skull
    planum: Array  # left and right

    @abstractmethod
    def reach(self, bearings: Array) -> Array:
        """Return, layers × bearings, where each layer ends, as a multiple of ``frame``."""

    @abstractmethod
    def tissue_at(self, points: Array) -> Array:
        """Return the tissue code at each point."""

    def scalp_at(self, bearings: Array) -> Array:
        return self.frame.at(bearings * self.reach(bearings)[-1][:, None])

    def skull_at(self, bearings: Array) -> Array:
        """Return points halfway through the skull."""
        return self.frame.at(bearings * self.reach(bearings)[2:4].mean(axis=0)[:, None])

    def depth_in_brain(self, points: Array) -> Array:
        """Return how far each point lies under the brain's envelope, along its ray."""
        relative = self.frame.relative(points) + 1e-12
        distance = np.linalg.norm(relative, axis=1)
        bearings = relative / distance[:, None]
        stretch = np.linalg.norm(self.frame.axes * bearings, axis=1)
        return (self.reach(bearings)[1] - distance) * stretch

    def source_points(self, steps: int) -> Array:
        """Return the two dipoles, then a cubic grid through the brain."""
        spacing = self.cranium.axes[0] / steps
        ticks = [np.arange(-n, n + 1) for n in np.round(self.cranium.axes / spacing).astype(int)]
        lattice = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 3)
        points = self.cranium.centre + spacing * lattice
        points = points[np.isin(self.tissue_at(points), (WHITE, GREY))]
        return np.vstack([self.planum, points[self.depth_in_brain(points) >= _MIN_DEPTH_M]])

    @cached_property
    def circumference(self) -> float:
        """The length of the scalp's level ring through the centre."""
        angles = np.linspace(0, 2 * np.pi, 91)
        ring = self.scalp_at(np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
        return float(np.linalg.norm(np.diff(ring, axis=0), axis=1).sum())
