"""Fitted dipoles in an outline of the brain, seen from behind, from above and from the left."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from bids_app.plotting.style import GREY, colour, new_figure

# The title, the axis across and its sign, the axis upward, and the labels at the two sides.
_VIEWS = (
    ("From behind", 0, 1, 2, ("L", "R")),
    ("From above", 0, 1, 1, ("L", "R")),
    ("From the left", 1, -1, 2, ("front", "back")),
)
_SHAPE = np.array([0.73, 1.0, 0.78])  # of the outline alone: places are in half-extents
_TAIL = 0.25


def _draw(axes: Sequence[Axes], fits: pd.DataFrame, ink: str, label: str, tails: bool) -> None:
    places = fits[["right", "front", "up"]].to_numpy(float) * _SHAPE
    ends = places + _TAIL * fits[[f"orientation_{axis}" for axis in "xyz"]].to_numpy(float)
    lines = np.stack([places, ends, np.full_like(places, np.nan)], axis=1).reshape(-1, 3)
    for ax, (_, across, sign, up, _) in zip(axes, _VIEWS, strict=True):
        style = {"markersize": 6} if tails else {"markersize": 4, "alpha": 0.6}
        ax.plot(sign * places[:, across], places[:, up], "o", color=ink, label=label, **style)
        if tails:
            ax.plot(sign * lines[:, across], lines[:, up], color=ink)


def dipole_figure(
    groups: Sequence[tuple[str, pd.DataFrame]],
    *,
    planum: pd.DataFrame | None = None,
    tails: bool = True,
) -> Figure:
    """Draw labelled sets of rows of ``HeadModel.fit_dipoles``, with tails to the positive pole.

    ``planum`` has the columns right, front and up, and is drawn as crosses.
    """
    figure, axes = new_figure(1, 3, height=3.0)
    for ax, (title, across, sign, up, sides) in zip(axes[0], _VIEWS, strict=True):
        ax.add_patch(Ellipse((0, 0), 2 * _SHAPE[across], 2 * _SHAPE[up], fill=False, color=GREY))
        if across == 0:
            ax.plot([0, 0], [-_SHAPE[up], _SHAPE[up]], ":", color=GREY, linewidth=0.7)
        for edge, text, align in zip((-1, 1), sides, ("right", "left"), strict=True):
            ax.text(edge * (_SHAPE[across] + 0.05), -0.45, text, ha=align, color=GREY)
        if planum is not None:
            marks = planum[["right", "front", "up"]].to_numpy(float) * _SHAPE
            ax.plot(sign * marks[:, across], marks[:, up], "k+", markersize=10, label="planum")
        ax.text(0, 1.12, title, ha="center")
        ax.set(xlim=(-1.35, 1.35), ylim=(-1.05, 1.3), aspect="equal")
        ax.set_axis_off()
    for index, (label, fits) in enumerate(groups):
        _draw(list(axes[0]), fits, colour(index), label, tails)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
