"""Whether one infant responds. Trials are the units: an average's samples are not independent."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bids_app.analyses.erp.averages import Average
from bids_app.analyses.erp.settings import ErpSettings
from bids_app.analyses.erp.trials import within
from bids_app.recording import Array
from bids_app.stats.basic import MIN_UNITS, fdr, one_sample, welch
from bids_app.stats.cluster import sign_flips


def response_windows(settings: ErpSettings) -> dict[str, tuple[float, float]]:
    """Return the windows before and after the stimulus, or none if the epoch cannot hold them."""
    length = settings.response_s
    return (
        {"before": (-length, 0), "after": (0, length)} if settings.fits((-length, length)) else {}
    )


def response_table(
    condition: str, average: Average, names: Sequence[str], times: Array, settings: ErpSettings
) -> pd.DataFrame:
    """Compare after with before on each good channel. Neither measure depends on the baseline."""
    before, after = (average.mean[:, within(times, w)] for w in response_windows(settings).values())
    if settings.response_test == "trials":
        test = one_sample(average.windows["after"] - average.windows["before"])
    else:
        test = welch(after.T, before.T)
    columns = {
        "channel": np.array(names),
        "range_increase": np.ptp(after, axis=1) - np.ptp(before, axis=1),
        **test,
        "p_fdr": fdr(test["p"]),
    }
    good = average.counts > 0
    return pd.DataFrame({"condition": condition} | {k: v[good] for k, v in columns.items()})


def identifiable_p(
    average: Average, targets: Sequence[int], settings: ErpSettings, rng: np.random.Generator
) -> float:
    """Return the p that N1's or N2's window is negative on some target, or NaN if untestable.

    It is corrected by the most negative t over sign flips of whole trials. It rests on window
    means because a peak, being a minimum, is negative on noise too.
    """
    windows = [
        average.windows[name][:, targets] for name in ("N1", "N2") if name in average.windows
    ]
    values = np.hstack([np.empty((average.n_trials, 0)), *windows])
    n, values = np.isfinite(values).sum(axis=0), np.nan_to_num(values)
    squares = (values**2).sum(axis=0)
    usable = (n >= MIN_UNITS) & (squares > 0)
    if not usable.any() or 0.5 ** n[usable].max() > settings.response_p:
        return np.nan
    flips = sign_flips(len(values), settings.identifiable_permutations, rng, "less")
    n, sums, total = n[usable], flips @ values[:, usable], (n * squares)[usable]
    lowest = (sums * np.sqrt((n - 1) / np.maximum(total - sums**2, 1e-12 * total))).min(axis=1)
    return float(np.mean(lowest <= lowest[0] + 1e-9 * abs(lowest[0])))
