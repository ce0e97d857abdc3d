"""The shape that every analysis has, and the results that it returns."""

from collections.abc import Callable, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from bids_app.parameters import Parameters
from bids_app.plotting.panel import Panel
from bids_app.recording import Array, Cap, Recording

if TYPE_CHECKING:
    from bids_app.analyses.cohort import Cohort
    from bids_app.analyses.session import Session

S = TypeVar("S", bound=Parameters)


@dataclass(frozen=True)
class Signal:
    """Continuous waveforms that start with the source file, in SI units."""

    names: tuple[str, ...]
    sfreq: float
    data: Array
    unit: str  # as written: µV for volts, nAm for ampere-metres
    mains_hz: float | None = None


@dataclass(frozen=True)
class Headline:
    """One number of a session, for the maturation charts and the wide table."""

    name: str  # lower case with underscores, unique within the analysis
    value: float
    unit: str
    label: str


@dataclass
class Results:
    """What an analysis found, for one session or for the group.

    ``outputs`` holds a value for each key of the analysis's schema file that applies, in the
    units stated there. The format decides the type: ``table`` a DataFrame, ``arrays`` a dict of
    arrays, ``evoked`` a list of ``mne.Evoked``, ``signal`` a ``Signal``, ``image`` a NIfTI image,
    ``forward`` an ``mne.Forward``. An output of recording scope is a list with a value per run.
    Figures, later analyses and the group level get these values as read back from disk.
    """

    outputs: MutableMapping[str, Any] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)  # a sentence or two for the report's top
    notes: list[str] = field(default_factory=list)  # what was left out, and what to distrust
    headlines: list[Headline] = field(default_factory=list)
    trials: pd.DataFrame | None = None
    """Columns for the trials table (kept, reason, ...), indexed like ``Session.stimuli``."""


@dataclass(frozen=True)
class Analysis(Generic[S]):
    """One analysis, whole. ``check``, ``measure`` and ``compare`` may raise ``Skipped``."""

    title: str
    settings: type[S]
    check: Callable[[Sequence[Recording], S], None]
    """Raise ``Skipped`` if the runs of a session cannot support it. It reads no samples."""
    measure: Callable[["Session", S, Mapping[str, Results], np.random.Generator], Results]
    """Measure one session, given the results of those of its needs that were done."""
    compare: Callable[["Cohort", S, np.random.Generator], Results]
    session_panels: Callable[[Results, Cap, S], Iterable[Panel]]
    group_panels: Callable[[Results, "Cohort", S], Iterable[Panel]]
    methods: Callable[[S], str]
    """Describe, in a paragraph fit for a paper, what these settings do."""
    references: tuple[str, ...] = ()
    needs: Callable[[S], tuple[str, ...]] = lambda settings: ()
    uses_head: bool = False  # whether ``measure`` calls ``Session.head``
    needs_head: bool = False  # whether it is skipped without one
