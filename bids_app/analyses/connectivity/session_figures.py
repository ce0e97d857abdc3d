"""The figures of one session."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bids_app.analyses.connectivity import drawing
from bids_app.analyses.connectivity.measure import BURST_WARNING
from bids_app.analyses.connectivity.network import LANDMARKS
from bids_app.analyses.connectivity.settings import WINDOWS, ConnectivitySettings
from bids_app.analyses.contract import Results
from bids_app.plotting.panel import Panel
from bids_app.plotting.scalp import scalp_map
from bids_app.recording import Array, Cap

Arrays = Mapping[str, Array]


def _event(event: Arrays, count: str) -> Panel:
    pairs = zip(event["hemispheres"], event["channel"], strict=True)
    figure = drawing.mean_events(
        [f"{side} events at {channel}" for side, channel in pairs],
        event["times"],
        event["waveform"],
        event["frequencies"],
        10 * np.log10(event["power"]),
        event["windows"],
    )
    caption = f"Mean of {count}, in the average reference, at the channel with the most theta."
    return Panel("The events and their spectrum", caption, figure)


def _edges(edges: Arrays, cap: Cap, count: str, q: float) -> Panel:
    limit = drawing.largest(edges["correlation"][edges["surviving"]])
    figure, cells = drawing.head_grid(
        list(edges["bands"]), list(edges["hemispheres"]), WINDOWS, "Correlation", limit
    )
    for ax, *at in cells:
        first, second = np.nonzero(np.triu(edges["surviving"][*at]))
        values = edges["correlation"][*at][first, second]
        drawing.draw_edges(
            ax, cap, list(edges["channels"][first]), list(edges["channels"][second]), values, limit
        )
    caption = (
        f"Edges above the surrogate threshold (q = {q:g} for each head), over {count}. The number "
        f"counts them; the {drawing.MAX_LINES} strongest are drawn. {BURST_WARNING}"
    )
    return Panel("Surviving edges", caption, figure)


def _strength(edges: Arrays, cap: Cap, count: str, *, surviving: bool) -> Panel:
    values = edges["correlation"]
    sums = (np.where(edges["surviving"], values, 0) if surviving else values).sum(axis=-1)
    limit, which = drawing.largest(sums), "surviving" if surviving else "all"
    figure, cells = drawing.head_grid(
        list(edges["bands"]), list(edges["hemispheres"]), WINDOWS, "Strength (sum of r)", limit
    )
    for ax, *at in cells:
        scalp_map(ax, cap, list(edges["channels"]), sums[*at], limits=(-limit, limit))
    caption = (
        f"Each channel's sum over {which} edges, from {count}. The start or end of a burst of the "
        "background raises every edge, so in one infant the windows can differ by chance."
    )
    return Panel(f"Strength of {which} edges", caption, figure)


def _marks(course: Arrays, landmarks: pd.DataFrame, h: int, b: int) -> dict[str, float]:
    side, band = course["hemispheres"][h], course["bands"][b]
    rows = landmarks[(landmarks.hemisphere == side) & (landmarks.band == band)]
    return dict(zip(rows.landmark, rows.time, strict=True))


def _course(course: Arrays, landmarks: pd.DataFrame, count: str) -> Panel:
    figure, axes = drawing.course_grid(
        list(course["hemispheres"]), list(course["bands"]), "sum of r"
    )
    for (h, b), ax in np.ndenumerate(axes):
        curve, marks = course["strength_all"][h, b].mean(axis=-1), _marks(course, landmarks, h, b)
        drawing.draw_course(ax, str(course["hemispheres"][h]), course["times"], curve, marks)
    caption = (
        f"Strength of all edges, averaged over channels, in sliding windows over {count}. A is the "
        "baseline. Where the curve has two peaks, B and D mark them, C the dip and E the return. "
        "Noise has peaks too: the landmarks are no test."
    )
    return Panel("Global strength over time", caption, figure)


def _landmark_maps(course: Arrays, landmarks: pd.DataFrame, cap: Cap, count: str) -> Panel:
    maps: dict[tuple[int, int, int], Array] = {}
    for h, b in np.ndindex(course["strength_all"].shape[:2]):
        own = {
            name: course["strength_all"][h, b, np.abs(course["times"] - time).argmin()]
            for name, time in _marks(course, landmarks, h, b).items()
        }
        maps |= {(h, b, LANDMARKS.index(name) - 1): own[name] - own["A"] for name in own}
    limit, columns = (
        drawing.largest(np.array([*maps.values()])),
        [f"{x} − A" for x in LANDMARKS[1:]],
    )
    figure, cells = drawing.head_grid(
        list(course["bands"]), list(course["hemispheres"]), columns, "Change (sum of r)", limit
    )
    for ax, h, b, c in cells:
        if (h, b, c) in maps:
            scalp_map(ax, cap, list(course["channels"]), maps[h, b, c], limits=(-limit, limit))
        else:
            drawing.draw_absent(ax, cap)
    caption = f"Strength of all edges at each landmark less that at A, from {count}. Untested."
    return Panel("Strength at the landmarks", caption, figure)


def session_panels(results: Results, cap: Cap, settings: ConnectivitySettings) -> Iterator[Panel]:
    """Yield the counterparts of Figures 1 and 3 to 6 of Adebimpe 2019, for one infant."""
    edges, course = results.outputs["connectivity_edges"], results.outputs["connectivity_course"]
    landmarks = results.outputs["connectivity_landmarks"]
    counts = zip(edges["n_events"], edges["hemispheres"], strict=True)
    count = " and ".join(f"{n} {side}" for n, side in counts) + " events"
    yield _event(results.outputs["connectivity_event"], count)
    if np.isfinite(edges["threshold"]).any():
        yield _edges(edges, cap, count, settings.q)
    if edges["surviving"].any():
        yield _strength(edges, cap, count, surviving=True)
    yield _strength(edges, cap, count, surviving=False)
    yield _course(course, landmarks, count)
    if (landmarks.landmark != "A").any():
        yield _landmark_maps(course, landmarks, cap, count)
