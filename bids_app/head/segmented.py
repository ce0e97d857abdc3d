"""The user's segmentation as a head that the finite-element solver can mesh."""

import copy
from functools import cached_property

import numpy as np
from scipy import ndimage

from bids_app.errors import DataError
from bids_app.head.layers import AIR, CSF, FONTANEL, GREY, SKULL, WHITE, Layers
from bids_app.head.mesh import Globe, globe
from bids_app.head.segmentation import Segmentation, bare_voxels
from bids_app.head.settings import HeadSettings
from bids_app.head.shape import (
    FIDUCIAL_POLAR_DEG,
    NEONATAL_CIRCUMFERENCE_M,
    Ellipsoid,
    to_head_frame,
    unit,
)
from bids_app.head.templates import LANDMARKS
from bids_app.recording import Array

_ROUGH_RAYS, _RAYS = 8, 24  # parts of the globes on which the surfaces are traced
_STEPS = np.linspace(0, 1.6, 641)  # along a ray, in intracranial half-extents
_FURTHEST_INSIDE = 1.35  # where a ray down the spinal cord is cut off, likewise
_FURTHEST_OUTSIDE = 0.6  # where a ray into the face or the neck is cut off, likewise
_THINNEST_M = 0.0002
_NECK = -0.7  # bearings that point further down may pass through the skull's base
_FIDUCIALS = ("nasion", "lpa", "rpa")


def _apply(affine: Array, points: Array) -> Array:
    return points @ affine[:3, :3].T + affine[:3, 3]


def _box(points: Array) -> Ellipsoid:
    low, high = points.min(axis=0), points.max(axis=0)
    return Ellipsoid((low + high) / 2, (high - low) / 2)


class SegmentedHead(Layers):
    """Surfaces traced along rays from the middle of the brain, and tissues looked up in voxels."""

    def __init__(self, image: Segmentation, settings: HeadSettings) -> None:
        self.path, self._tissue, self.notes = image.path, image.tissue, list[str]()
        marks, to_head = image.landmarks, np.eye(4)
        if "nasion" in marks:
            if not np.cross(marks["lpa"] - marks["nasion"], marks["rpa"] - marks["nasion"]).any():
                raise self._bad_landmarks()
            moved = to_head_frame(np.eye(4, 3), *(marks[name] for name in _FIDUCIALS))
            to_head[:3] = np.vstack([moved[:3] - moved[3], moved[3]]).T
        self._affine = to_head @ image.affine
        self._trace(self._rough_box())
        if "nasion" in marks:
            nasion, left, right = (_apply(to_head, marks[name]) for name in _FIDUCIALS)
            self.landmarks = self._check_landmarks(nasion, left, right)
        else:
            height = -self.frame.axes[2] * np.cos(np.radians(FIDUCIAL_POLAR_DEG))
            to_head[:3, 3] = [0, 0, height] - self.frame.centre
            self._affine = to_head @ image.affine
            self.frame, self.cranium = (
                Ellipsoid(own.centre + to_head[:3, 3], own.axes)
                for own in (self.frame, self.cranium)
            )
            self.landmarks = LANDMARKS
            self.notes.append(
                f"{self.path.name} has no fiducials, so its axes were taken for the head's: a tilt "
                "in the image misplaces the cap. Add NAS, LPA and RPA to its JSON sidecar."
            )
        self._check_tissues()
        wanted = self.cranium.at(np.array([settings.left_planum, settings.right_planum]))
        if "left_planum" in marks:
            wanted = _apply(to_head, np.array([marks["left_planum"], marks["right_planum"]]))
        self.planum = np.array([self._in_grey(point) for point in wanted])
        if not self.planum[0, 0] < self.cranium.centre[0] < self.planum[1, 0]:
            raise self._bad_landmarks()

    def reach(self, bearings: Array) -> Array:
        return (globe(_RAYS).interpolator(bearings) @ self._reach.T).T

    def tissue_at(self, points: Array) -> Array:
        indices = _apply(np.linalg.inv(self._affine), points).T
        return ndimage.map_coordinates(self._tissue, indices, order=0, mode="grid-constant")

    def scaled(self, factor: float) -> "SegmentedHead":
        """Return this head, enlarged about the origin."""
        head = copy.copy(self)
        head.__dict__.pop("circumference", None)
        head._affine = np.diag([factor] * 3 + [1]) @ self._affine
        head.frame, head.cranium = (
            Ellipsoid(own.centre * factor, own.axes * factor) for own in (self.frame, self.cranium)
        )
        head.planum = self.planum * factor
        return head

    @cached_property
    def _grey(self) -> Array:
        return _apply(self._affine, np.argwhere(self._tissue == GREY))

    def _rough_box(self) -> Ellipsoid:
        """Return the box of the brain, whose size shows a wrong unit before anything is traced."""
        brain = _apply(self._affine, np.argwhere(np.isin(self._tissue, (WHITE, GREY))))
        bulk = _box(np.quantile(brain, [0.028, 0.972], axis=0))  # 0.8 of an ellipsoid's extent
        box = Ellipsoid(bulk.centre, bulk.axes / 0.8)
        low, high = NEONATAL_CIRCUMFERENCE_M
        if not 0.7 * low <= box.circumference <= high:
            raise DataError(
                f"{self.path} has a wrong scale for a newborn: its brain is "
                f"{2e3 * box.axes[1]:.3g} mm long. Check its voxel size and spatial unit."
            )
        return Ellipsoid(box.centre, box.axes + 0.002)

    def _trace(self, rough: Ellipsoid) -> None:
        """Set ``frame``, ``cranium`` and the surfaces. Each pass is better centred."""
        self.cranium = rough
        for rays in [globe(_ROUGH_RAYS)] * 3 + [globe(_RAYS)]:
            start = self.cranium
            reach = self._surfaces(start, rays)
            inner, height = start.at(rays.vertices * reach[2][:, None]), rays.vertices[:, 2]
            around_neck = (height < _NECK) & (height > -0.93)  # a spinal cord is not the bottom
            bottom = start.at(np.array([0, 0, -np.median(reach[2][around_neck])]))
            self.cranium = _box(np.vstack([inner[height > _NECK], bottom]))
        upper = rays.vertices[:, 2] > 0
        lengths = np.linalg.norm(rays.vertices * start.axes, axis=1)
        self.frame = start.shrunk(-float(np.median(((reach[4] - reach[2]) * lengths)[upper])))
        same_rays = unit(rays.vertices * self.frame.axes / start.axes)
        stretch = np.linalg.norm(rays.vertices * self.frame.axes / start.axes, axis=1)
        self._reach = (rays.interpolator(same_rays) @ reach.T).T / stretch

    def _surfaces(self, start: Ellipsoid, rays: Globe) -> Array:
        """Return layers × rays, in multiples of ``start``, smoothed over the voxels' steps."""
        ends = []
        for block in np.array_split(rays.vertices, 16):
            points = start.at(block[:, None] * _STEPS[:, None]).reshape(-1, 3)
            tissue = self.tissue_at(points).reshape(len(block), -1)
            inner = [_last((tissue != AIR) & (tissue <= code)) for code in (WHITE, GREY, CSF)]
            beyond = np.arange(len(_STEPS)) >= inner[2][:, None]
            skull = _first(beyond & (tissue != SKULL) & (tissue != FONTANEL))
            ends.append([*inner, skull, _first(beyond & (tissue == AIR))])
        reach = (np.hstack(ends) - 0.5) * _STEPS[1]
        reach[:3] = np.minimum(reach[:3], _FURTHEST_INSIDE)
        reach[3:] = np.minimum(reach[3:], reach[2] + _FURTHEST_OUTSIDE)
        neighbours = rays.adjacency()
        for _ in range(3):
            reach = (reach + (neighbours @ reach.T).T / neighbours.sum(axis=1)) / 2
        thinnest = _THINNEST_M / start.radius
        reach[1] = np.maximum(reach[1], 0.3)
        reach[0] = np.clip(reach[0], 0.5 * reach[1], 0.85 * reach[1])
        for layer in (2, 3, 4):
            reach[layer] = np.maximum(reach[layer], reach[layer - 1] + thinnest)
        return reach

    def _bad_landmarks(self) -> DataError:
        return DataError(
            f"The landmarks of {self.path} do not fit it. They must be voxel indices counted from "
            "zero, with the fiducials on the scalp, and left and right the infant's own."
        )

    def _check_landmarks(self, nasion: Array, left: Array, right: Array) -> Array:
        """Return the bearings of the nasion, the right ear, the inion and the left ear."""
        inion = self.frame.centre * [1, 1, 0] - [0, self.frame.axes[1], 0] * np.array(0.92)
        points = np.array([nasion, right, inion, left])
        bearings = self.frame.bearings(points)
        gap = np.linalg.norm(self.scalp_at(bearings) - points, axis=1)[[0, 1, 3]]
        if self.frame.centre[2] <= 0 or gap.max() > 0.01:
            raise self._bad_landmarks()
        return bearings

    def _check_tissues(self) -> None:
        bare = _apply(self._affine, bare_voxels(self._tissue))
        bare = bare[self.frame.bearings(bare)[:, 2] > _NECK]
        if len(bare):
            voxel = np.round(_apply(np.linalg.inv(self._affine), bare[0])).astype(int)
            raise DataError(
                f"The skull of {self.path} leaks: {len(bare)} voxels of brain or fluid touch the "
                f"scalp or the air, the first at {voxel.tolist()}. Close it with skull or "
                "fontanel, at a finer resolution if need be, and check the labels' meanings."
            )
        white = _apply(self._affine, np.argwhere(self._tissue == WHITE))
        if len(white) and self._spread(white) > self._spread(self._grey):
            raise DataError(
                f"The white matter of {self.path} lies outside its grey matter. Check the labels' "
                "meanings."
            )

    def _spread(self, points: Array) -> float:
        """Return how far from the centre the outer tenth of the points begins."""
        return float(np.percentile(np.linalg.norm(self.cranium.relative(points), axis=1), 90))

    def _in_grey(self, point: Array) -> Array:
        """Return the point, or else the nearest voxel of grey matter inside the envelope."""
        if self.tissue_at(point[None])[0] == GREY and self.depth_in_brain(point[None])[0] > 0:
            return point
        near = self._grey[np.argsort(np.linalg.norm(self._grey - point, axis=1))[:5000]]
        found = near[np.argmax(self.depth_in_brain(near) > 0.001)]
        self.notes.append(
            f"A dipole lay outside the grey matter of {self.path.name} and was moved "
            f"{1e3 * np.linalg.norm(found - point):.1f} mm. To place both yourself, add LeftPlanum "
            "and RightPlanum to the landmarks in its JSON sidecar."
        )
        return found


def _first(mask: Array) -> Array:
    """Return the index of each row's first true value, or the rows' length."""
    return np.where(mask.any(axis=1), mask.argmax(axis=1), mask.shape[1])


def _last(mask: Array) -> Array:
    """Return one more than the index of each row's last true value, or 0."""
    return mask.shape[1] - _first(mask[:, ::-1])
