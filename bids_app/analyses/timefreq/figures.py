"""The figures and short tables of the time-frequency analysis."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bids_app.analyses.cohort import Cohort
from bids_app.analyses.contract import Results
from bids_app.analyses.timefreq.compare import KINDS
from bids_app.analyses.timefreq.high import EXAMPLE_FROM_HZ
from bids_app.analyses.timefreq.maps import Arrays, fullest
from bids_app.analyses.timefreq.settings import TimefreqSettings, within
from bids_app.plotting.panel import Panel
from bids_app.plotting.style import SEQUENTIAL, colour, new_figure
from bids_app.plotting.tiles import Tile, scalp_cells, tiled
from bids_app.plotting.traces import Snippet, gallery
from bids_app.recording import Array, Cap
from bids_app.stats.basic import TEST_COLUMNS

MAX_MAPS = 4
_MAX_COLUMNS = 6


def _first(labels: Sequence[str] | Array) -> tuple[list[str], str]:
    """Return the labels that are drawn, and a sentence if they are not all."""
    distinct = list(dict.fromkeys(map(str, labels)))
    cut = f" The first {MAX_MAPS} of {len(distinct)} are drawn; the files hold all."
    return distinct[:MAX_MAPS], cut * (len(distinct) > MAX_MAPS)


def _on_scalp(maps: Arrays, values: Array, cap: Cap, unit: str) -> Figure:
    names = [str(name) for name in maps["channel"]]
    cells = zip(scalp_cells(cap, names), names, values, strict=True)
    tiles = [Tile(*cell, name, own) for cell, name, own in cells]
    return tiled(tiles, maps["frequency"], maps["time"], unit)


def _rows(
    labels: Sequence[str], channels: Array, values: Array, outlined: Array | None = None
) -> list[Tile]:
    """Return a row of tiles for each label, wrapped if there are many channels."""
    lines = -(-len(channels) // _MAX_COLUMNS)
    return [
        Tile(
            i * lines + j // _MAX_COLUMNS,
            j % _MAX_COLUMNS,
            f"{channel}, {label}",
            values[i, j],
            None if outlined is None else outlined[i, j],
        )
        for i, label in enumerate(labels)
        for j, channel in enumerate(channels)
    ]


def _coherence(tiles: Sequence[Tile], freqs_hz: Array, times_s: Array) -> Figure:
    limits = (0, float(np.nan_to_num([tile.values for tile in tiles]).max()) or 1.0)
    return tiled(tiles, freqs_hz, times_s, "inter-trial coherence", limits=limits, cmap=SEQUENTIAL)


def _counted(labels: Sequence[str], counts: Array) -> str:
    return ", ".join(f"{label} {n.max()}" for label, n in zip(labels, counts, strict=False))


def _spectra(spectra: Arrays, gamma: pd.DataFrame) -> Iterator[Panel]:
    conditions, cut = _first(spectra["condition"])
    freqs = spectra["frequency"]
    shown = freqs >= min(EXAMPLE_FROM_HZ, freqs[-1] / 2)
    figure, axes = new_figure(1, len(conditions), height=2.9, sharey=True)
    for i, ax in enumerate(axes[0]):
        for j, channel in enumerate(spectra["channel"]):
            after, before = (10 * np.log10(spectra[x][i, j, shown]) for x in ("after", "before"))
            ax.plot(freqs[shown], before, color="0.7", linewidth=0.5, zorder=1)
            ax.plot(freqs[shown], after, color=colour(j), linewidth=0.8, label=channel)
        ax.set(title=conditions[i], xlabel="frequency (Hz)")
    axes[0, 0].set_ylabel("dB re 1 µV²/Hz")
    axes[0, -1].legend(ncols=2)
    caption = (
        f"Mean spectra of up to {gamma.n_trials.max()} trials, after the stimulus in colour and "
        "before it in grey. An oscillation makes a narrow "
        f"peak, and muscle lifts the whole curve. The mains has been removed.{cut}"
    )
    yield Panel("Spectra before and after the stimulus", caption, figure)
    snippets = [
        Snippet(
            f"{condition}: {spectra['time'][0]:g} to {spectra['time'][-1]:g} s",
            [spectra["channel"][spectra["example_channel"][i]]],
            spectra["time"],
            spectra["example"][i],
            [tuple(spectra["example_span"][i])],
        )
        for i, condition in enumerate(conditions)
        if spectra["example_channel"][i] >= 0
    ]
    if snippets:
        caption = (
            f"The single trial with the highest gamma peak, high-passed at about "
            f"{EXAMPLE_FROM_HZ:g} Hz, negative up. The shaded part is counted as the oscillation."
        )
        yield Panel("The clearest gamma oscillation", caption, gallery(snippets, columns=1))


def _gamma_table(table: pd.DataFrame, further: dict[str, pd.Series]) -> pd.DataFrame:
    columns = {
        "Condition": table.condition,
        "Channel": table.channel,
        "After (%)": (100 * table.oscillation_rate).round(1),
        "Before (%)": (100 * table.chance_rate).round(1),
        "Frequency (Hz)": table.frequency.round(1),
    }
    return pd.DataFrame(columns | further)


def _gamma_rule(settings: TimefreqSettings) -> str:
    gamma = settings.gamma
    return (
        f"Trials with a spectral peak at {gamma.band_hz[0]:g}-{gamma.band_hz[1]:g} Hz that lasts "
        f"{gamma.min_cycles:g} cycles or more, {gamma.window_s[0]:g}-{gamma.window_s[1]:g} s after "
        "the stimulus and as long before it."
    )


def session_panels(results: Results, cap: Cap, settings: TimefreqSettings) -> Iterator[Panel]:
    outputs = results.outputs
    baseline = f"{settings.baseline_s[0]:g} to {settings.baseline_s[1]:g} s"
    if "timefreq_low" in outputs:
        maps = outputs["timefreq_low"]
        conditions, cut = _first(maps["condition"])
        for condition in conditions:
            row = fullest(maps, maps["condition"] == condition)
            yield Panel(
                f"Magnitude after {condition}",
                f"Mean of {maps['n_trials'][row].max()} trials, as percent change from {baseline}. "
                "Grey channels are bad. With few trials, bursts of the background show as changes "
                f"on every channel at once.{cut}",
                _on_scalp(maps, maps["percent_change"][row], cap, "change in magnitude (%)"),
            )
    if "timefreq_high" in outputs:
        maps = outputs["timefreq_high"]
        conditions, cut = _first(maps["condition"])
        trials = f"Trials: {_counted(conditions, maps['n_trials'])}.{cut}"
        band = within(maps["frequency"], settings.high.band_hz)
        tiles = _rows(conditions, maps["channel"], maps["power_change"][:, :, band])
        yield Panel(
            "Power on the targets",
            f"Each trial is divided by its own mean, then the average by that of {baseline}. "
            + trials,
            tiled(tiles, maps["frequency"][band], maps["time"], "change in power (dB)"),
        )
        tiles = _rows(conditions, maps["channel"], maps["coherence"])
        yield Panel(
            "Inter-trial coherence",
            "1 is the same phase in every trial. By chance, n trials give about 0.89/√n. " + trials,
            _coherence(tiles, maps["coherence_frequency"], maps["time"]),
        )
    if "timefreq_gamma" in outputs:
        table = outputs["timefreq_gamma"]
        further = {"Cycles": table.cycles.round(1), "Trials": table.n_trials, "p": table.p}
        caption = f"{_gamma_rule(settings)} p is an uncorrected one-tailed sign test."
        yield Panel("Gamma check", caption, _gamma_table(table, further))
        yield from _spectra(outputs["timefreq_spectra"], table)


def _low_panels(maps: Arrays, cap: Cap, title: str, alpha: float) -> Iterator[Panel]:
    labels, cut = _first(maps["label"])
    for row, label in enumerate(labels):
        n = f" n = {maps['n'][row].max()}.{cut}"
        if not (maps["p_fdr"][row] < alpha).any():
            values, unit = maps["effect"][row], "change in magnitude (%)"
            untested = np.isnan(maps["p"][row]).all()
            why = "the infants are too few for a test" if untested else "no point is significant"
            caption = f"The mean alone: {why}."
        else:
            values, unit = maps["statistic"][row] * (maps["p_fdr"][row] < alpha), "t"
            caption = (
                f"t where p < {alpha:g} after FDR correction over channels, frequencies and times; "
                "blank elsewhere. Red is an increase, or the first condition above the second."
            )
        yield Panel(f"{title} {label}", caption + n, _on_scalp(maps, values, cap, unit))


def group_panels(results: Results, cohort: Cohort, settings: TimefreqSettings) -> Iterator[Panel]:
    outputs, alpha = results.outputs, settings.group.alpha
    archives = {kind: outputs[key] for kind, key in KINDS.items() if key in outputs}
    outlined = f"Outlined: sign-flip p < {alpha:g} after FDR correction over each row."
    for kind, title in (("low", "Magnitude after"), ("contrast", "Magnitude:")):
        if kind in archives:
            yield from _low_panels(archives[kind], cohort.cap, title, alpha)
    for kind, value in (("high", "effect"), ("coherence", "coherence_pooled_trials")):
        if kind not in archives:
            continue
        maps = archives[kind]
        labels, cut = _first(maps["label"])
        tiles = _rows(labels, maps["channel"], maps[value], maps["p_fdr"] < alpha)
        caption = f"{outlined} n: {_counted(labels, maps['n'])}.{cut}"
        if kind == "high":
            figure = tiled(tiles, maps["frequency"], maps["time"], "change in power (dB)")
            yield Panel("Power on the targets", f"Mean over infants. {caption}", figure)
        else:
            caption = f"Colour pools the trials of all infants; the test does not. {caption}"
            figure = _coherence(tiles, maps["frequency"], maps["time"])
            yield Panel("Inter-trial coherence", caption, figure)
    if "age_group" in archives:
        maps = archives["age_group"]
        conditions, cut = _first(maps["label"])
        for condition in conditions:
            own = maps["label"] == condition
            labels = [f"{group} weeks" for group in maps["age_group"][own]]
            tiles = _rows(labels, maps["channel"], maps["effect"][own], maps["p_fdr"][own] < alpha)
            yield Panel(
                f"Power after {condition}, by age group",
                f"Mean over infants. {outlined} Larger groups reach it more easily, so outlines do "
                f"not compare ages. n: {_counted([f'{x}:' for x in labels], maps['n'][own])}.{cut}",
                tiled(tiles, maps["frequency"], maps["time"], "change in power (dB)"),
            )
    if "timefreq_gamma_stats" in outputs:
        table = outputs["timefreq_gamma_stats"].query("term == 'mean'")
        caption = f"{_gamma_rule(settings)} One-tailed sign flips across infants."
        further = {"n": table.n, "p": table.p, "p (FDR)": table.p_fdr}
        yield Panel("Gamma check", caption, _gamma_table(table, further))
    if "timefreq_gamma_effects" in outputs:
        caption = (
            "Share of trials with gamma after the stimulus, less chance. Each covariate alone, not "
            "adjusted for age: a slope per unit, or one level minus another. n counts infants, "
            "with twins and repeated sessions once."
        )
        columns = ["term", "comparison", "condition", "channel", *TEST_COLUMNS, "p_fdr"]
        yield Panel("Covariates and gamma", caption, outputs["timefreq_gamma_effects"][columns])
