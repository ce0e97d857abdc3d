"""Linear mixed models with nested random intercepts, tested with cluster-robust errors.

The fit is by restricted maximum likelihood. Its own standard errors hold only if infants differ
by an offset alone, and are far too small for a term whose effect varies between infants. Tests
therefore use the bias-reduced sandwich (CR2) over the outermost groups, with Satterthwaite's
degrees of freedom (Bell and McCaffrey 2002).

A level with few repeats, such as one infant seen twice, cannot give its own variance: a slope can
fit those repeats exactly, they then get nearly all the weight, and the sandwich collapses. The
levels then share their variance equally. The sandwich holds for any such fixed weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, optimize, special

from bids_app.errors import Skipped
from bids_app.recording import Array
from bids_app.stats.basic import MIN_UNITS, Test, t_test

_TINY = 1e-9
_MIN_REPEATS = 20


@dataclass(frozen=True, eq=False)
class MixedModel:
    """A fitted model. Contrasts are rows of weights on its coefficients."""

    coefficients: Array
    covariance: Array  # model-based, which the tests do not use
    variances: Array  # of each level's intercept, then of the residual
    _root: Array  # the inverse Cholesky factor of the whitened design's cross-product
    _blocks: list[tuple[Array, Array]]  # per outermost group: orthonormal design, and CR2 times it
    _scores: Array  # outermost groups × coefficients; their cross-product is the sandwich

    def test(self, contrasts: ArrayLike) -> Test:
        """Test each contrast against zero, two-sided. The result also has ``df``."""
        weights = np.atleast_2d(np.asarray(contrasts, float))
        error = np.linalg.norm(self._scores @ weights.T, axis=0)
        df, n = self._degrees_of_freedom(weights), np.full(len(weights), len(self._blocks))
        return t_test(n, weights @ self.coefficients, error, df) | {"df": df}

    def joint_test(self, contrasts: ArrayLike) -> dict[str, float]:
        """Test that all contrasts are zero, by an F with Box's (Greenhouse-Geisser) correction.

        Unlike Wald's test, it holds when contrasts outnumber groups. Give them on one scale,
        such as each level's distance from the mean. The effect is their root mean square.
        """
        weights = np.atleast_2d(np.asarray(contrasts, float))
        effects, scores = weights @ self.coefficients, self._scores @ weights.T
        spread = np.sum(scores**2)
        statistic = np.sum(effects**2) / spread
        top = spread**2 / np.sum((scores @ scores.T) ** 2)
        bottom = top / np.mean(1 / self._degrees_of_freedom(weights))
        return {
            "n": len(self._blocks),
            "effect": float(np.sqrt(np.mean(effects**2))),
            "ci_low": np.nan,
            "ci_high": np.nan,
            "statistic": float(statistic),
            "p": float(special.fdtrc(top, bottom, statistic)),
            "df_numerator": float(top),
            "df": float(bottom),
        }

    def _degrees_of_freedom(self, weights: Array) -> Array:
        directions = self._root @ weights.T
        loads = [adjusted @ directions for _, adjusted in self._blocks]
        own = np.array([np.sum(load**2, axis=0) for load in loads]).T
        shared = np.stack(
            [load.T @ basis for (basis, _), load in zip(self._blocks, loads, strict=True)], axis=1
        )
        overlap = np.sum(shared**2, axis=2)
        cross = np.array([np.sum((matrix @ matrix.T) ** 2) for matrix in shared])
        return np.sum(own - overlap, axis=1) ** 2 / (np.sum(own * (own - 2 * overlap), 1) + cross)


def _whiten(
    rows: Array, ones: Array, starts: Sequence[Array], ratios: Array
) -> tuple[Array, float]:
    """Remove the correlation that each level adds, and return the log determinant too."""
    log_determinant = 0.0
    for first, ratio in zip(reversed(starts), reversed(ratios), strict=True):
        sizes = np.diff(first, append=len(rows))
        mass = np.add.reduceat(ones**2, first)
        kept = 1 / np.sqrt(1 + ratio * mass)
        sums = np.add.reduceat(ones[:, None] * rows, first) * ((1 - kept) / mass)[:, None]
        rows = rows - ones[:, None] * np.repeat(sums, sizes, axis=0)
        ones = ones * np.repeat(kept, sizes)
        log_determinant -= 2 * np.log(kept).sum()
    return rows, log_determinant


def _variance_ratios(rows: Array, starts: Sequence[Array]) -> Array:
    """Return each level's variance over the residual's. The last column of ``rows`` is y."""
    ratios = np.zeros(len(starts))
    counts = [*(len(first) for first in starts), len(rows)]
    # A level that groups the rows as the next one does cannot be told from it.
    free = [index for index, (outer, inner) in enumerate(pairwise(counts)) if outer < inner]
    if not free:
        return ratios
    scarce = [index for index in free if counts[index + 1] - counts[index] < _MIN_REPEATS]
    if free[-1] in scarce:
        ratios[free] = 1 / len(free)
        return ratios
    cells = starts[free[-1]]
    ones = np.sqrt(np.diff(cells, append=len(rows)))
    sums = np.add.reduceat(rows, cells) / ones[:, None]
    within = rows.T @ rows - sums.T @ sums
    levels = [np.searchsorted(cells, starts[index]) for index in free]
    residual_df = len(rows) - rows.shape[1] + 1

    def deviance(logs: Array) -> float:
        between, log_determinant = _whiten(sums, ones, levels, np.expm1(logs))
        pivots = 2 * np.log(np.diag(np.linalg.cholesky(within + between.T @ between)))
        return log_determinant + pivots[:-1].sum() + residual_df * pivots[-1]

    best = optimize.minimize(
        deviance,
        np.full(len(free), 0.3),
        method="L-BFGS-B",
        bounds=[(0, 12)] * len(free),
        options={"eps": 1e-6},
    )
    ratios[free] = np.expm1(best.x).mean() if scarce else np.expm1(best.x)
    return ratios


def _leverage_adjusted(basis: Array) -> Array:
    values, vectors = np.linalg.eigh(np.eye(len(basis)) - basis @ basis.T)
    scale = np.where(values > _TINY, 1 / np.sqrt(np.maximum(values, _TINY)), 0)
    return (vectors * scale) @ (vectors.T @ basis)


def fit_mixed(y: ArrayLike, design: ArrayLike, groups: Sequence[ArrayLike]) -> MixedModel:
    """Fit y on the design's columns, with an intercept for each level of ``groups``.

    ``groups`` gives each row's labels from the independent unit inwards, such as family, infant
    and session. Nothing may be missing. Raises ``Skipped`` if the data cannot carry the model.
    """
    rows = np.column_stack([np.asarray(design, float), np.asarray(y, float)])
    if not np.isfinite(rows).all():
        raise ValueError("The values and the design must be finite.")
    codes = np.array([pd.factorize(np.asarray(labels))[0] for labels in groups])
    order = np.lexsort(codes[::-1])
    changes = np.logical_or.accumulate(np.diff(codes[:, order], prepend=-1) != 0)
    starts = [np.flatnonzero(level) for level in changes]
    if len(starts[0]) < MIN_UNITS:
        raise Skipped(f"The model needs {MIN_UNITS} unrelated infants, not {len(starts[0])}.")
    scale = np.linalg.norm(rows, axis=0)
    rows = rows[order] / np.where(scale > 0, scale, 1)
    if np.linalg.eigvalsh(rows.T @ rows)[0] < _TINY:
        raise Skipped(
            "The model's terms cannot be told apart, or leave nothing unexplained. "
            "Use fewer terms or more infants."
        )

    ratios = _variance_ratios(rows, starts)
    rows = _whiten(rows, np.ones(len(rows)), starts, ratios)[0] * scale
    x, values = rows[:, :-1], rows[:, -1]
    root = linalg.solve_triangular(np.linalg.cholesky(x.T @ x), np.eye(x.shape[1]), lower=True)
    basis = x @ root.T
    coefficients = root.T @ (basis.T @ values)
    residuals = values - x @ coefficients
    variance = residuals @ residuals / (len(x) - x.shape[1])
    blocks = [(part, _leverage_adjusted(part)) for part in np.split(basis, starts[0][1:])]
    parts = np.split(residuals, starts[0][1:])
    scores = np.array([part @ adjusted for (_, adjusted), part in zip(blocks, parts, strict=True)])
    variances = np.append(ratios, 1) * variance
    return MixedModel(
        coefficients, variance * root.T @ root, variances, root, blocks, scores @ root
    )
