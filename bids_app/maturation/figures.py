"""The maturation charts: a figure for each analysis, and the sessions outside the bands."""

from collections.abc import Iterator
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from bids_app.analyses.contract import Results
from bids_app.maturation.settings import NO_NORMS, MaturationSettings
from bids_app.plotting.panel import Panel
from bids_app.plotting.style import COLOURS, GREY, new_figure

COLUMNS = 3
MAX_LISTED = 20
MAX_VECTOR_POINTS = 100


def panels(results: Results, settings: MaturationSettings) -> Iterator[Panel]:
    """Draw the charts from the outputs of ``chart``."""
    points = results.outputs.get("maturation_deviations")
    if points is None or points.session_id.nunique() < 2:
        return
    coverage = settings.band_coverage
    if "maturation_curves" in results.outputs:
        coverage = results.outputs["maturation_curves"].coverage.iloc[0]  # as computed
    points = points.reindex(columns=points.columns.union(["deviation"], sort=False))
    points["outside"] = points.deviation.abs() > special.ndtri((1 + coverage) / 2)
    for analysis, rows in points.groupby("analysis", sort=False):
        caption = (
            f"{rows.session_id.nunique()} sessions of {rows.participant.nunique()} infants; grey "
            "lines join the sessions of one infant, and n counts families. The blue curve has its "
            f"{100 * coverage:g} % prediction band. The strip below gives each session's "
            "deviation (z) from the curve fitted without its family; orange diamonds lie outside "
            f"that curve's band. The slope is that of a straight line. {NO_NORMS}"
        )
        yield Panel(f"Maturation: {analysis}", caption, _figure(rows, results))
    if points.outside.any():
        yield _outside(points, coverage)


def _figure(points: pd.DataFrame, results: Results) -> Figure:
    measures = list(points.groupby("measure", sort=False))
    rows = -(-len(measures) // COLUMNS)
    figure, axes = new_figure(2 * rows, COLUMNS, height=3 * rows, height_ratios=[3, 1] * rows)
    for index, (top, strip) in enumerate(zip(axes[::2].flat, axes[1::2].flat, strict=True)):
        if index >= len(measures):
            top.set_axis_off()
            strip.set_axis_off()
            continue
        own = measures[index][1].sort_values("postmenstrual_age")
        strip.sharex(top)
        _draw_sessions(top, own, "value")
        _draw_sessions(strip, own, "deviation")
        label, unit = own.iloc[0][["label", "unit"]]
        top.set_title(f"{fill(label, 38)}\n{_draw_fit(top, own, results)}", fontsize=8)
        top.set_ylabel("" if pd.isna(unit) else unit)
        top.tick_params(labelbottom=False)
        reach = 1.2 * np.fmax(own.deviation.abs().max(), 2.5)
        strip.axhline(0, color=GREY, linewidth=0.5)
        strip.set(xlabel="Postmenstrual age (weeks)", ylabel="z", ylim=(-reach, reach))
    return figure


def _draw_sessions(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    dense = len(rows) > MAX_VECTOR_POINTS
    points = rows[["postmenstrual_age", column]].to_numpy(float)
    infants = rows.groupby("participant").indices.values()
    if paths := [np.vstack([points[own], [np.nan] * 2]) for own in infants if len(own) > 1]:
        ax.plot(*np.vstack(paths).T, color=GREY, linewidth=0.5, rasterized=dense)
    outside = rows.outside.to_numpy()
    ax.plot(*points[~outside].T, "o", color="black", markersize=2.5, rasterized=dense)
    ax.plot(*points[outside].T, "D", color=COLOURS[1], markersize=4)


def _draw_fit(ax: Axes, rows: pd.DataFrame, results: Results) -> str:
    """Draw the curve, if there is one, and return a line on its test."""
    measure, fits = rows.measure.iloc[0], results.outputs.get("maturation_fits")
    if fits is None or measure not in fits.measure.to_numpy():
        return f"n = {rows.family.nunique()}, no curve"
    curves, fit = results.outputs["maturation_curves"], fits.set_index("measure").loc[measure]
    curve = curves[curves.measure == measure]
    ages = curve.postmenstrual_age
    ax.fill_between(ages, curve.band_low, curve.band_high, color=COLOURS[0], alpha=0.15, lw=0)
    ax.plot(ages, curve.fitted, color=COLOURS[0])
    return f"n = {fit.n}, {fit.effect:+.2g} a week, FDR p = {fit.p_fdr:.2g}"


def _outside(points: pd.DataFrame, coverage: float) -> Panel:
    outside = points[points.outside].sort_values("deviation", key=np.abs, ascending=False)
    columns = ["session_id", "postmenstrual_age", "label", "value", "expected", "unit", "deviation"]
    caption = (
        f"{len(outside)} of {points.deviation.count()} values lie outside the band fitted without "
        f"their family, and about {100 * (1 - coverage):g} % do so by chance. At most the "
        f"{MAX_LISTED} furthest are listed, with their deviation as a z-score. Check the "
        f"recording's quality first: this is no clinical finding. {NO_NORMS}"
    )
    return Panel("Values outside the bands", caption, outside[columns].head(MAX_LISTED))
