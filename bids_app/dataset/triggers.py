"""Markers from a digital trigger channel, for recordings that have no others."""

import re
from collections.abc import Sequence

import numpy as np

from bids_app.dataset.channels import Row
from bids_app.dataset.limits import check_event_count
from bids_app.dataset.signals import Marker, SignalFile

_BLOCK_VALUES = 2_000_000
_LABEL = re.compile(r"status|trig(ger)?s?|sti ?(014|101)?|stim", re.IGNORECASE)


def trigger_markers(signal: SignalFile, rows: Sequence[Row], notes: list[str]) -> list[Marker]:
    """Return a marker, labelled with its code, wherever the first trigger channel takes a code."""
    candidates = (
        index
        for index, (label, row) in enumerate(zip(signal.labels, rows, strict=True))
        if _LABEL.fullmatch(label) or row.get("type", "").lower() == "trig"
    )
    if (index := next(candidates, None)) is None:
        return []
    markers: list[Marker] = []
    step = _BLOCK_VALUES // len(signal.labels)
    resting = previous = None
    for start in range(0, signal.n_samples, step):
        values = signal.read(start, min(start + step, signal.n_samples))[index]
        present = np.flatnonzero(np.isfinite(values))
        codes = np.round(values[present])
        if not codes.size:
            continue
        if np.abs(values[present] - codes).max() > 0.1:
            notes.append(
                f"The trigger channel {signal.labels[index]} holds no whole-number codes and is "
                "not used. List the stimuli in events.tsv."
            )
            return []
        if resting is None or previous is None:
            levels, counts = np.unique(codes, return_counts=True)
            resting = levels[counts.argmax()] if counts.max() > 0.9 * codes.size else 0
            previous = codes[0]
        changes = (np.diff(codes, prepend=previous) != 0) & (codes != resting) & (codes != 0)
        check_event_count(signal.files[0], len(markers) + int(changes.sum()))
        markers += [
            Marker((start + sample) / signal.sfreq, 0.0, f"{code:.0f}")
            for sample, code in zip(present[changes], codes[changes], strict=True)
        ]
        previous = codes[-1]
    return markers
