"""How well detections agree with marks. A share of nothing is NaN."""

import numpy as np
from numpy.typing import ArrayLike

from bids_app.dsp.runs import as_runs, touches


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def label_agreement(detected: ArrayLike, marked: ArrayLike) -> dict[str, float]:
    """Compare yes-or-no labels of the same trials, bins or samples.

    Return sensitivity, specificity, precision and Cohen's kappa.
    """
    found, truth = np.asarray(detected, bool), np.asarray(marked, bool)
    n, n_found, n_true = truth.size, int(found.sum()), int(truth.sum())
    hits, rejections = int((found & truth).sum()), int((~found & ~truth).sum())
    by_chance = n_found * n_true + (n - n_found) * (n - n_true)
    return {
        "sensitivity": _share(hits, n_true),
        "specificity": _share(rejections, n - n_true),
        "precision": _share(hits, n_found),
        "kappa": _share(n * (hits + rejections) - by_chance, n * n - by_chance),
    }


def event_agreement(detected: ArrayLike, marked: ArrayLike, bins: ArrayLike) -> dict[str, float]:
    """Compare two sets of runs within ``bins``, the runs that tile the time that was scored.

    Sensitivity is the share of marks that a detection touches, and precision the share of
    detections that touch a mark. Events have no true negatives, so specificity and kappa compare
    which bins each set touches. Events outside every bin do not count.
    """
    found, truth = (as_runs(runs)[touches(runs, bins)] for runs in (detected, marked))
    return {
        "n_marked": len(truth),
        "n_detected": len(found),
        **label_agreement(touches(bins, found), touches(bins, truth)),
        "sensitivity": _share(touches(truth, found).sum(), len(truth)),
        "precision": _share(touches(found, truth).sum(), len(found)),
    }
