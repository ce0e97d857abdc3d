"""The events as the electrodes saw them: their mean maps, its dipoles, and raw examples."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from bids_app.analyses.session import Session
from bids_app.analyses.targets import AUDITORY_TARGETS, find_targets, hemisphere
from bids_app.analyses.ttasw.settings import TtaswSettings
from bids_app.dsp.filters import two_pass_kernel
from bids_app.errors import Skipped
from bids_app.recording import Array

COMPONENTS = ("theta", "slow_wave")
_HALF_WINDOW_S = 3.0
_TROUGH_S = 0.1  # on each side of it: about one cycle of theta, which then cancels
_GALLERY_HZ = 64


def _mean_epoch(session: Session, events: pd.DataFrame, column: str) -> Array:
    locked = events.assign(onset=events[column])
    epochs = session.epochs(locked, (-_HALF_WINDOW_S, _HALF_WINDOW_S))
    mean = np.asarray(sum(epoch.data for epoch in epochs)) / len(events)
    return mean - mean.mean(axis=1, keepdims=True)


def mean_maps(session: Session, events: pd.DataFrame, settings: TtaswSettings) -> Array:
    """Return components × channels, in volts, at the troughs of one side's TTA-SW."""
    if events.empty:
        return np.full((len(COMPONENTS), len(session.names)), np.nan)
    theta, slow = (_mean_epoch(session, events, at) for at in ("theta_trough_time", "trough_time"))
    middle, near = theta.shape[1] // 2, round(_TROUGH_S * session.sfreq)
    kernel = two_pass_kernel(session.sfreq, settings.theta_band_hz, settings.filter_cycles)
    centred = np.pad(kernel, middle)[kernel.size // 2 :][: theta.shape[1]]
    return np.array([theta @ centred, slow[:, middle - near : middle + near + 1].mean(axis=1)])


def fit_dipoles(session: Session, maps: Mapping[str, Array]) -> pd.DataFrame:
    """Fit one dipole to each mean map. It raises ``Skipped`` if the cap or the head cannot."""
    fits = [
        session.head()
        .fit_dipoles(session.names, values, session.runs)
        .query("model == 'single'")
        .assign(hemisphere=side, component=component)
        for side, own in maps.items()
        for component, values in zip(COMPONENTS, own, strict=True)
        if np.isfinite(values).any()
    ]
    if not fits:
        raise Skipped("There is no TTA-SW.")
    return pd.concat(fits, ignore_index=True).drop(columns="model")


def _shown(session: Session, used: Sequence[str]) -> list[str]:
    good = [name for name in session.names if not any(name in run.bad for run in session.runs)]
    names = list(dict.fromkeys([*find_targets(AUDITORY_TARGETS, good, session.cap).names, *used]))
    return sorted(names, key=lambda name: hemisphere(name, session.cap) != "left")


def gallery(
    session: Session, events: pd.DataFrame, used: Sequence[str], count: int
) -> dict[str, Array] | None:
    """Return temporal traces of TTA-SW, spread evenly from each side's smallest to its largest."""
    names = _shown(session, used)
    if events.empty or not names:
        return None
    chosen = pd.concat(
        rows.sort_values("amplitude").iloc[
            np.round(np.linspace(0, len(rows) - 1, min(count, len(rows)))).astype(int)
        ]
        for _, rows in events.groupby("hemisphere")
    )
    rows, down = [session.names.index(name) for name in names], int(session.sfreq // _GALLERY_HZ)
    window = (-_HALF_WINDOW_S, _HALF_WINDOW_S)
    epochs = {e.index: e for e in session.epochs(chosen.assign(onset=chosen.trough_time), window)}
    data = np.array([epochs[label].data[rows] for label in chosen.index])
    return {
        "channels": np.array(names),
        "times": epochs[chosen.index[0]].times[::down],
        "data": 1e6 * resample_poly(data, 1, down, axis=-1, padtype="line").astype(np.float32),
        "hemisphere": chosen.hemisphere.to_numpy(str),
        "run": chosen.run.to_numpy(int) + 1,
        **{name: chosen[name].to_numpy(float) for name in ("trough_time", "onset", "duration")},
    }
