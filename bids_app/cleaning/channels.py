"""Bad channels, by tests that a channel must fail in most windows."""

import re
from collections.abc import Sequence

import numpy as np

from bids_app.cleaning.features import Features
from bids_app.cleaning.sampling import window_starts, windows
from bids_app.cleaning.settings import ChannelSettings
from bids_app.cleaning.signal import FRAME, RATE_HZ, Loaded
from bids_app.recording import Array

WINDOW = 1024
MAX_WINDOWS = 200
MIN_CHANNELS_TO_COMPARE = 4  # for the tests that ask what is usual on this cap
WELL_CORRELATED = 0.7
_QUIET_GROUP = 8  # windows in which the quiet moments are looked for
_OUTLYING_FLOOR_V = 10e-6
_MIN_INTERMITTENT_S = 90
_MIN_CHANNELS_TO_SPARE_ONE = 12
_VERTEX = re.compile(r"Cz|V?REF", re.IGNORECASE)
_MIDLINE = re.compile(r"(AF|F|FC|CP|P)z")


def find_bad(
    loaded: Loaded, features: Features, suspects: Array, settings: ChannelSettings
) -> tuple[list[str | None], Array]:
    """Return each channel's fault or None, and its median standard deviation.

    Only the ``suspects`` are tested and serve as the norm.
    """
    starts = window_starts(loaded.stretches, WINDOW, MAX_WINDOWS)
    reasons = np.full(len(suspects), None, object)
    if not len(starts):
        return reasons.tolist(), loaded.eeg.std(axis=1)
    data = windows(loaded.eeg, starts, WINDOW)
    data -= data.mean(axis=2, keepdims=True)
    deviation = np.sqrt(np.einsum("cws,cws->cw", data, data) / WINDOW)
    frames = starts[:, None] // FRAME + np.arange(WINDOW // FRAME)
    alive = suspects.copy()

    def condemn(reason: str, failed: Array) -> None:
        """Take the verdicts, as windows of the channels that are still alive."""
        rows = np.flatnonzero(alive)[failed.mean(axis=1) > settings.bad_share]
        reasons[rows], alive[rows] = reason, False

    condemn("missing", loaded.frames.missing[:, frames][alive].max(axis=2))
    condemn("flat", deviation[alive] < settings.flat_uv * 1e-6)
    if alive.sum() > 1:
        fast = np.median(features.fast[:, frames][alive], axis=2)
        limit = np.maximum(settings.noisy_ratio * _usual(fast), settings.noisy_uv * 1e-6)
        condemn("noisy", fast > limit)
    if alive.sum() > 1:
        quiet = _quiet_level(data[alive])
        limit = np.maximum(settings.outlying_ratio * _usual(quiet), _OUTLYING_FLOOR_V)
        # A large cortical field reaches the neighbours too.
        alone = np.median(_best_correlation(_covariances(data[alive])), axis=1) < WELL_CORRELATED
        condemn("outlying", (quiet > limit) & alone[:, None])
    if alive.sum() > 1:
        condemn("bridged", _bridged(_covariances(data[alive]), settings.bridged_ratio))
    if alive.sum() >= MIN_CHANNELS_TO_COMPARE:
        best = _best_correlation(_covariances(data[alive]))
        cap_agrees = np.median(best, axis=0) > WELL_CORRELATED
        condemn("outlying", (best < settings.outlying_correlation) & cap_agrees)
    return reasons.tolist(), np.median(deviation, axis=1)


def _usual(values: Array) -> Array:
    """Return the median over channels, or the lower of two."""
    return values.min(axis=0) if len(values) == 2 else np.median(values, axis=0)


def _quiet_level(data: Array) -> Array:
    """Return the 5th percentile of the half-seconds' deviations, for each group of windows.

    An active channel falls quiet between its bursts, and a faulty one does not.
    """
    halves = data.reshape(len(data), -1, round(RATE_HZ / 2)).std(axis=2)
    groups = np.array_split(halves, max(data.shape[1] // _QUIET_GROUP, 1), axis=1)
    return np.column_stack([np.quantile(group, 0.05, axis=1) for group in groups])


def _covariances(data: Array) -> Array:
    by_window = data.transpose(1, 0, 2)
    return (by_window @ by_window.transpose(0, 2, 1)).astype(float)


def _bridged(covariances: Array, ratio: float) -> Array:
    """Compare electrical distances (Tenke and Kayser 2001) with each channel's own variance too."""
    variances = np.einsum("wcc->wc", covariances)
    distances = variances[:, :, None] + variances[:, None, :] - 2 * covariances
    np.einsum("wcc->wc", distances)[:] = np.inf
    partners = np.median(distances, axis=0).argmin(axis=1)
    nearest = distances[:, np.arange(len(partners)), partners].T
    if len(partners) <= MIN_CHANNELS_TO_COMPARE:
        return nearest < ratio / 10 * variances.T
    return (nearest < ratio * np.median(nearest, axis=0)) & (nearest < ratio * variances.T)


def _best_correlation(covariances: Array) -> Array:
    scale = np.sqrt(np.einsum("wcc->wc", covariances)) + 1e-30
    correlations = np.abs(covariances) / scale[:, :, None] / scale[:, None, :]
    np.einsum("wcc->wc", correlations)[:] = 0
    return correlations.max(axis=2).T


def _is_vertex(name: str, names: Sequence[str]) -> bool:
    last_of_net = name in ("E33", "E65", "E129", "E257") and not any(
        re.fullmatch(r"E\d+", other) and int(other[1:]) > int(name[1:]) for other in names
    )
    return last_of_net or bool(_VERTEX.fullmatch(name))


def find_reference(
    names: Sequence[str],
    places: Array,
    reasons: Sequence[str | None],
    deviation: Array,
    stated: str | None,
) -> int | None:
    """Return the flat channel that is the recording reference, whose zeros are a true signal.

    The dataset's word decides, unless the electrode that it names has a signal: then the file was
    re-referenced. Without it, the vertex is believed unless its neighbours are loud, and another
    customary midline site only if they are quiet.
    """
    good = np.array([reason is None for reason in reasons])
    flat = [index for index, reason in enumerate(reasons) if reason == "flat"]
    if not good.any():
        return None
    if stated and not (stated in names and good[names.index(stated)]):
        own = [index for index in flat if names[index] == stated]
        if stated not in names and _is_vertex(stated, names):
            own = [index for index in flat if _is_vertex(names[index], names)]
        return own[0] if own else None
    for index in sorted(flat, key=lambda index: bool(_MIDLINE.fullmatch(names[index]))):
        vertex = _is_vertex(names[index], names)
        if not (vertex or _MIDLINE.fullmatch(names[index])):
            continue
        closeness = np.where(good, places @ places[index], np.nan)
        if np.isfinite(closeness).sum() < 2 * MIN_CHANNELS_TO_COMPARE:
            if vertex:
                return index
            continue
        neighbours = np.argsort(-closeness)[:4]
        ratio = np.median(deviation[neighbours]) / np.median(deviation[good])
        if ratio < (1.5 if vertex else 0.75):
            return index
    return None


def find_intermittent(troubled: Array, spare: Array, settings: ChannelSettings) -> list[int]:
    """Return the ``spare`` channels that cost more time, by their own artifacts, than they add.

    ``troubled`` is channels × frames. A channel is worth one part in their number.
    """
    count = len(troubled)
    if count < _MIN_CHANNELS_TO_SPARE_ONE:
        return []
    spoilt = np.logical_or.reduceat(troubled, np.arange(0, troubled.shape[1], WINDOW // FRAME), 1)
    few = max(2, count // 10)
    spoilt &= spoilt.sum(axis=0) <= few
    least = max(spoilt.shape[1] / count, _MIN_INTERMITTENT_S * RATE_HZ / WINDOW)
    given_up: list[int] = []
    while spoilt.any(axis=0).mean() > settings.max_focal_loss and len(given_up) < count // 5:
        costs = spare * (spoilt / np.maximum(spoilt.sum(axis=0), 1)).sum(axis=1)
        if costs.max() <= least:
            break
        given_up.append(int(costs.argmax()))
        spoilt[given_up[-1]] = False
    return given_up
