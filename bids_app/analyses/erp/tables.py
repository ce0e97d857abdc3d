"""Tests of long tables of session values, in which a family counts once."""

from collections.abc import Sequence

import pandas as pd

from bids_app.stats.basic import TEST_COLUMNS, family_means, fdr, one_sample

_EXACT_FIT = 1e7  # a t this large is rounding: a few latencies, being whole samples, can line up


def by_family(table: pd.DataFrame, by: Sequence[str], value: str = "value") -> pd.DataFrame:
    """Return families × the distinct rows of ``by``."""
    return family_means(table, by, [value]).pivot(index="family", columns=list(by), values=value)


def corrected(tests: pd.DataFrame, within: Sequence[str]) -> pd.DataFrame:
    """Keep the tests that could run, and add p_fdr within each level of those columns."""
    tests = tests[tests.p.notna() & (tests.statistic.abs() < _EXACT_FIT)].reset_index(drop=True)
    return tests.assign(
        p_fdr=tests.groupby(list(within)).p.transform(fdr) if within else fdr(tests.p)
    )


def against_zero(table: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Test ``value`` for each distinct row of ``by``."""
    wide = by_family(table, by)
    return wide.columns.to_frame(index=False).assign(**one_sample(wide.to_numpy(float)))


def paired(first: pd.DataFrame, second: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Test the first ``value`` minus the second, over the sessions that have both."""
    keys = ["session_id", *by]
    both = first.merge(second[[*keys, "value"]], on=keys, suffixes=("", "_second"))
    both = both.assign(value=both.value - both.value_second).dropna(subset="value")
    return against_zero(both, by) if len(both) else pd.DataFrame(columns=[*by, *TEST_COLUMNS])
