"""Delta brushes across infants. Every test is on family means."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bids_app.analyses.brushes.clusters import electrode_clusters
from bids_app.analyses.brushes.settings import BrushesSettings
from bids_app.analyses.brushes.spontaneous import ALL_STATES, ON_TARGETS
from bids_app.analyses.cohort import IDENTITY, Cohort
from bids_app.analyses.contract import Results
from bids_app.analyses.contrasts import find_contrasts
from bids_app.stats.basic import (
    MIN_UNITS,
    Tail,
    age_groups,
    family_means,
    fdr,
    one_sample,
    slope,
)

RATES = ("response_rate", "excess_rate")
MIN_MINUTES = 1.0
_CELL = ["condition", "sleep_state"]


def compare(cohort: Cohort, settings: BrushesSettings, rng: np.random.Generator) -> Results:
    """Test the rates, the episodes and the spectra of spontaneous brushes."""
    results, least = Results(), settings.group.min_trials

    def enough(table: pd.DataFrame, count: str = "n_trials") -> pd.DataFrame:
        return table if table.empty else table[table[count] >= least]

    every = pd.concat(
        [cohort.table("brush_rates").assign(sleep_state=ALL_STATES), cohort.table("brush_states")],
        ignore_index=True,
    )
    rates = enough(every)
    if few := (every.sleep_state == ALL_STATES).sum() - (rates.sleep_state == ALL_STATES).sum():
        results.notes.append(
            f"{few} rates of a session and condition rest on under {least} trials and are left out."
        )
    tests = list(_density_tests(cohort.table("brush_density")))
    if len(rates):
        results.outputs["brush_groups"] = _by_age_group(rates, settings)
        tests = [*_rate_tests(rates, settings, results.notes), *tests]
    _add_tests(results, "brush_tests", "rates", tests)
    if len(table := enough(cohort.table("brush_episodes"))):
        _episodes(table, enough(cohort.table("brush_timing")), results)
        histogram, by = enough(cohort.table("brush_histogram")), ["condition", "pattern", "time"]
        results.outputs["brush_group_histogram"] = _means(histogram, by, ["probability"])
    if len(table := enough(cohort.table("brush_power"), "n_events")):
        by, value = ["side", "channel", "band"], "delta_log_power"
        rise = _mean_test(table, by, value, "greater").assign(test="increase")
        parts = [rise, _age_test(table, by, value)]
        parts = [part.assign(p_fdr=fdr(part.p)) for part in parts if len(part)]
        _add_tests(results, "brush_power_tests", "spontaneous brushes' power", parts)
        if len(clusters := electrode_clusters(cohort)):
            results.outputs["brush_clusters"] = clusters
    if len(table := cohort.table("brush_agreement")):
        scores = ["sensitivity", "specificity", "precision", "kappa"]
        results.outputs["brush_group_agreement"] = _means(table, ["scope"], scores)
    if "brush_tests" in results.outputs:
        results.findings = list(_findings(results.outputs["brush_tests"]))
    return results


def _tested(
    table: pd.DataFrame, by: list[str], value: str, test: Callable[[Any, Any], dict]
) -> pd.DataFrame:
    """Apply a test of (ages, values), each families × cells, to every cell of ``by``."""
    means = family_means(table.dropna(subset=value), by, [value, "age_weeks"])
    if means.empty:
        return pd.DataFrame()
    ages, values = (
        means.pivot(index="family", columns=by, values=name) for name in ("age_weeks", value)
    )
    found = test(ages.to_numpy(float), values.to_numpy(float))
    tests = pd.DataFrame(found, values.columns)
    # Shares often tie, and their rounding error must not pass for a tiny variance.
    tied = (values.max() - values.min() < 1e-7).to_numpy()
    tests.loc[tied, ["ci_low", "ci_high", "statistic", "p"]] = np.nan
    return tests.reset_index()


def _mean_test(
    table: pd.DataFrame, by: list[str], value: str, tail: Tail = "two-sided"
) -> pd.DataFrame:
    return _tested(table, by, value, lambda _, values: one_sample(values, tail))


def _age_test(table: pd.DataFrame, by: list[str], value: str) -> pd.DataFrame:
    return _tested(table.dropna(subset="age_weeks"), by, value, slope).assign(test="age")


def _paired_test(
    table: pd.DataFrame, column: str, pair: Sequence[str], by: list[str], value: str
) -> pd.DataFrame:
    """Test the first level of a column less the second, within sessions."""
    first, second = (table[table[column] == level] for level in pair)
    both = first.merge(second[["session_id", *by, value]], on=["session_id", *by])
    return _mean_test(
        both.assign(difference=both[f"{value}_x"] - both[f"{value}_y"]), by, "difference"
    )


def _rate_tests(
    rates: pd.DataFrame, settings: BrushesSettings, notes: list[str]
) -> Iterator[pd.DataFrame]:
    above = _mean_test(rates, _CELL, "excess_rate", "greater")
    yield above.assign(test="above_chance", measure="excess_rate")
    contrasts, unused = find_contrasts(settings.group.contrasts, rates.condition)
    notes += unused
    states = sorted(set(rates.sleep_state) - {ALL_STATES}, reverse=True)
    for measure in RATES:
        for contrast in contrasts:
            pair = (contrast.first, contrast.second)
            table = _paired_test(rates, "condition", pair, ["sleep_state"], measure)
            yield table.assign(test="conditions", measure=measure, condition=contrast.name)
        for pair in combinations(states, 2):
            table = _paired_test(rates, "sleep_state", pair, ["condition"], measure)
            yield table.assign(test="sleep_states", measure=measure, sleep_state=" vs ".join(pair))
        yield _age_test(rates, _CELL, measure).assign(measure=measure)


def _density_tests(density: pd.DataFrame) -> Iterator[pd.DataFrame]:
    if len(density):
        own = density[(density.channel == ON_TARGETS) & (density.minutes >= MIN_MINUTES)]
        table = _age_test(own, ["sleep_state"], "per_minute")
        yield table.assign(measure="spontaneous_per_minute", condition=None)


def _episodes(occurrence: pd.DataFrame, timing: pd.DataFrame, results: Results) -> None:
    def with_gain(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(gain=table.probability_after - table.probability_before)

    cell = ["condition", "pattern"]
    maps = _mean_test(with_gain(occurrence), [*cell, "channel"], "gain", "greater")
    _add_tests(results, "brush_episode_tests", "episodes", [maps])
    sides = _paired_test(with_gain(timing), "hemisphere", ("right", "left"), cell, "gain")
    _add_tests(results, "brush_side_tests", "episodes in the two hemispheres", [sides])
    values = ["probability_before", "probability_after", "onset", "offset", "duration"]
    spread = {f"{name}_sd": (name, "std") for name in values[2:]}
    results.outputs["brush_group_timing"] = _means(timing, [*cell, "hemisphere"], values, **spread)


def _means(table: pd.DataFrame, by: list[str], values: list[str], **more: Any) -> pd.DataFrame:
    """Return the mean over families, and their number."""
    means = {name: (name, "mean") for name in values}
    families = family_means(table, by, values).groupby(by, as_index=False, dropna=False)
    return families.agg(n=("family", "size"), **means, **more)


def _by_age_group(rates: pd.DataFrame, settings: BrushesSettings) -> pd.DataFrame:
    labels = age_groups(rates.age_weeks, settings.group.age_groups_weeks)
    table = rates[[*IDENTITY, *_CELL, "response_rate", "chance_rate"]].assign(
        age_group=[label or "no age" for label in labels],
        share_identifiable=rates.identifiable != "no",
        share_easily=rates.identifiable == "easily",
    )
    values = ["age_weeks", "response_rate", "chance_rate", "share_identifiable", "share_easily"]
    whole = pd.concat([table.assign(age_group="all ages"), table], ignore_index=True)
    means = _means(whole, [*_CELL, "age_group"], values, response_sem=("response_rate", "sem"))
    order = means.assign(last=means.age_group == "all ages").sort_values(
        [*_CELL, "last", "age_weeks"]
    )
    return order.drop(columns="last").rename(columns={"age_weeks": "postmenstrual_age"})


def _add_tests(results: Results, key: str, subject: str, parts: list[pd.DataFrame]) -> None:
    """Write tests, as one family unless corrected already, and note those that could not run."""
    parts = [part for part in parts if len(part)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({"p": []})
    if table.p.isna().any() or table.empty:
        which = (
            f"{table.p.isna().sum()} of {len(table)} tests" if table.p.notna().any() else "Tests"
        )
        results.notes.append(
            f"{which} of {subject} could not run: each needs {MIN_UNITS} independent infants "
            "whose values (and ages, for a test of age) are known and differ."
        )
    if len(table):
        results.outputs[key] = table if "p_fdr" in table else table.assign(p_fdr=fdr(table.p))


def _findings(tests: pd.DataFrame) -> Iterator[str]:
    overall = tests[(tests.sleep_state == ALL_STATES) & tests.p.notna()]
    for test, measure, opening, scale in (
        ("above_chance", "excess_rate", "Delta-brush rate above chance, in percentage points", 100),
        ("age", "excess_rate", "Its change with age, in points a week", 100),
        ("age", "spontaneous_per_minute", "Weekly change in spontaneous brushes a minute", 1),
    ):
        parts = [
            f"{row.condition if isinstance(row.condition, str) else 'on the targets'} "
            f"{scale * row.effect:+.2g} (n = {row.n}, FDR p = {row.p_fdr:.2g})"
            for row in overall[(overall.test == test) & (overall.measure == measure)].itertuples()
        ]
        if parts:
            yield f"{opening}: {'; '.join(parts)}."
