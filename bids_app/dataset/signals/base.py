"""What every format gives."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bids_app.errors import DataError
from bids_app.recording import Array


class Marker(NamedTuple):
    onset: float
    duration: float
    label: str


@dataclass(frozen=True, eq=False)
class SignalFile:
    """A signal file as its own header describes it."""

    files: tuple[Path, ...]
    labels: tuple[str, ...]
    units: tuple[str, ...]
    sfreq: float
    n_samples: int
    read: Callable[[int, int], Array]  # a new float64 array, channels × samples, in ``units``
    markers: tuple[Marker, ...] = ()
    gaps: tuple[tuple[float, float], ...] = ()  # start and stop, in seconds
    passbands: tuple[tuple[float | None, float | None], ...] = ()  # in Hz, of each channel
    states_length: bool = True  # so that truncation cannot have gone unnoticed
    notes: tuple[str, ...] = ()


def damaged(path: Path, cause: str) -> DataError:
    return DataError(f"{path}: {cause}. Copy or export the recording again.")
