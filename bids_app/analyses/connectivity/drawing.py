"""What the session and group figures of connectivity share."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bids_app.plotting.scalp import draw_head, flatten
from bids_app.plotting.style import DIVERGING, GREY, WIDTH_INCHES, colour, new_figure
from bids_app.recording import Array, Cap

MAX_LINES = 150
SIDE_COLOURS = {"left": colour(0), "right": colour(1)}


def head_grid(
    bands: Sequence[str], sides: Sequence[str], columns: Sequence[str], label: str, limit: float
) -> tuple[Figure, Iterator[tuple[Axes, int, int, int]]]:
    """Return a figure with a row per band, and its axes with their side, band and column."""
    count = len(sides) * len(columns)
    cell = min((WIDTH_INCHES - 1.2) / count, 1.6)
    figure, axes = new_figure(
        len(bands), count, height=0.5 + cell * len(bands), width=1.2 + cell * count
    )
    for ax, band in zip(axes[:, 0], bands, strict=True):
        ax.text(-0.04, 0.5, band, transform=ax.transAxes, rotation=90, ha="right", va="center")
    for h, c in np.ndindex(len(sides), len(columns)):
        axes[0, h * len(columns) + c].set_title(f"{sides[h]} events\n{columns[c]}", fontsize=8)
    scale = ScalarMappable(Normalize(-limit, limit), DIVERGING)
    figure.colorbar(scale, ax=axes, label=label, shrink=min(2.5 / len(bands), 1), aspect=25)
    places = np.ndindex(len(sides), len(bands), len(columns))
    return figure, ((axes[b, h * len(columns) + c], h, b, c) for h, b, c in places)


def largest(values: Array) -> float:
    """Return a limit for a colour scale that is symmetric about zero."""
    return float(np.abs(np.nan_to_num(np.asarray(values, float))).max(initial=0)) or 1.0


def draw_edges(
    ax: Axes, cap: Cap, first: Sequence[str], second: Sequence[str], values: Array, limit: float
) -> None:
    """Draw the strongest edges on the head, with the number of all of them."""
    order = np.argsort(np.abs(values), kind="stable")[-MAX_LINES:]
    ends = np.stack([flatten(cap, [side[i] for i in order]) for side in (first, second)], axis=1)
    lines = LineCollection(
        list(ends), cmap=DIVERGING, norm=Normalize(-limit, limit), linewidths=0.7
    )
    lines.set(array=values[order], rasterized=True)
    ax.add_collection(lines)
    ax.plot(*flatten(cap, cap.names).T, ".", color="black", markersize=1.5)
    draw_head(ax, cap)
    ax.text(1, 0, str(len(values)), transform=ax.transAxes, ha="right", fontsize=7, color=GREY)


def draw_absent(ax: Axes, cap: Cap) -> None:
    """Draw a head for a map that does not exist."""
    draw_head(ax, cap)
    ax.text(0, 0, "none", ha="center", va="center", color=GREY, fontsize=7)


def draw_course(ax: Axes, side: str, times: Array, curve: Array, marks: dict[str, float]) -> None:
    """Draw a global curve with the times of its landmarks."""
    ax.axvline(0, color=GREY, linewidth=0.5)
    ax.plot(times, curve, color=SIDE_COLOURS[side])
    for name, time in marks.items():
        point = (time, float(np.interp(time, times, curve)))
        ax.plot(*point, "o", color="black", markersize=2.5)
        ax.annotate(name, point, (0, 3), textcoords="offset points", ha="center", fontsize=7)
    ax.margins(y=0.15)


def course_grid(sides: Sequence[str], bands: Sequence[str], label: str) -> tuple[Figure, Array]:
    """Return labelled axes of sides × bands for time courses."""
    figure, axes = new_figure(len(sides), len(bands), sharex=True, sharey=True)
    for ax, band in zip(axes[0], bands, strict=True):
        ax.set_title(band)
    for ax, side in zip(axes[:, 0], sides, strict=True):
        ax.set_ylabel(f"{side} events\n{label}")
    figure.supxlabel("Middle of the window (s from the theta peak)", fontsize=9)
    return figure, axes


def mean_events(
    titles: Sequence[str],
    times: Array,
    waveforms: Array,
    hz: Array,
    decibels: Array,
    windows: Array,
) -> Figure:
    """Return each side's mean waveform beside its spectrum in each window."""
    figure, axes = new_figure(len(titles), 2)
    for (wave, spectrum), title, own, power in zip(axes, titles, waveforms, decibels, strict=True):
        wave.plot(times, own, color="black", linewidth=0.7)
        wave.set(title=title, xlabel="Time from the theta peak (s)", ylabel="µV (negative up)")
        wave.invert_yaxis()
        for index, (window, values) in enumerate(zip(windows, power, strict=True)):
            spectrum.plot(hz, values, label=window, color=colour(index + 2))
        spectrum.set(xlabel="Frequency (Hz)", ylabel="dB re 1 µV²/Hz")
    axes[0, 1].legend()
    return figure
