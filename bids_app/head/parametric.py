"""The built-in head: nested ellipsoids, with fontanels and sutures cut into the skull."""

import numpy as np
from scipy.spatial import KDTree

from bids_app.errors import UsageError
from bids_app.head.layers import AIR, FONTANEL, LAYERS, SKULL, Layers
from bids_app.head.settings import HeadSettings
from bids_app.head.shape import Ellipsoid, direction, unit
from bids_app.recording import Array

_FULL_GROWN_FONTANEL_M = 0.31  # the circumference from which the anterior one keeps its width
_SUTURE_POINTS = 200


class ParametricHead(Layers):
    """The six tissues inside a scalp. ``gaps=False`` gives a skull that is all bone."""

    def __init__(self, scalp: Ellipsoid, settings: HeadSettings, *, gaps: bool = True) -> None:
        self.frame = scalp
        self.cranium = scalp.shrunk(settings.scalp_m + settings.skull_m)
        self.planum = self.cranium.at(np.array([settings.left_planum, settings.right_planum]))
        self._fontanels = settings.fontanels if gaps else None
        white, brain = (
            self.cranium.axes * settings.white_fraction,
            self.cranium.axes - settings.csf_m,
        )
        self._axes = np.array(
            [white, brain, self.cranium.axes, scalp.axes - settings.scalp_m, scalp.axes]
        )
        size = f"a head of {scalp.circumference * 100:.1f} cm"
        if np.any(brain - white < 0.001):
            raise UsageError(
                f"The settings leave no grey matter in {size}. Lower head.white_fraction, or the "
                "thickness of the scalp, the skull or the cerebrospinal fluid."
            )
        if np.any(self.depth_in_brain(self.planum) <= 0):
            raise UsageError(
                f"A dipole lies outside the brain in {size}. Move head.left_planum and "
                "head.right_planum inward, or lower head.csf_m."
            )

    def reach(self, bearings: Array) -> Array:
        return 1 / np.sqrt((self.frame.axes / self._axes) ** 2 @ (bearings**2).T)

    def tissue_at(self, points: Array) -> Array:
        outside = ((points - self.frame.centre) ** 2 @ self._axes.T**-2 > 1).sum(axis=1)
        tissue = np.array([*LAYERS, AIR], np.uint8)[outside]
        bone = np.flatnonzero(tissue == SKULL)
        tissue[bone[self._in_gap(self.frame.bearings(points[bone]))]] = FONTANEL
        return tissue

    def _in_gap(self, bearings: Array) -> Array:
        gaps = self._fontanels
        if gaps is None or not len(bearings):
            return np.zeros(len(bearings), bool)
        points = self.skull_at(np.column_stack([np.abs(bearings[:, 0]), bearings[:, 1:]]))
        places = (gaps.anterior_deg, gaps.posterior_deg, gaps.sphenoidal_deg, gaps.mastoid_deg)
        sites = direction(*np.transpose(places))
        centres = self.skull_at(sites)
        lacking = max(_FULL_GROWN_FONTANEL_M - self.frame.circumference, 0)
        width = gaps.anterior_m and gaps.anterior_m + gaps.anterior_widening * lacking
        offset = points - centres[0]
        found = np.abs(offset[:, 0]) + np.hypot(offset[:, 1], offset[:, 2]) < width / 2  # a rhombus
        widths = (gaps.posterior_m, gaps.sphenoidal_m, gaps.mastoid_m)
        for centre, width in zip(centres[1:], widths, strict=True):
            found |= np.linalg.norm(points - centre, axis=1) < width / 2
        if gaps.suture_m:
            found |= KDTree(self._sutures(sites)).query(points)[0] < gaps.suture_m / 2
        return found

    def _sutures(self, sites: Array) -> Array:
        """Return points along the sutures of the right half."""
        front, back, sphenoidal, mastoid = sites
        forehead, temple = direction(0, 100), unit(sphenoidal + mastoid + [0, 0, 0.5])
        ends = [(forehead, front), (front, back), (front, sphenoidal), (back, mastoid)]
        ends += [(sphenoidal, temple), (temple, mastoid)]
        share = np.linspace(0, 1, _SUTURE_POINTS)[:, None]
        return self.skull_at(np.vstack([unit(a + share * (b - a)) for a, b in ends]))
