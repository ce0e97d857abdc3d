"""What was understood of a recording, as lines of text."""

from collections.abc import Iterable

import pandas as pd

from bids_app.recording import Channel, Recording


def describe(recording: Recording) -> list[str]:
    """Return the lines of --dry-run, notes last."""
    infant = recording.infant
    eeg = [channel for channel in recording.channels if channel.kind == "eeg"]
    others = [channel for channel in recording.channels if channel.kind != "eeg"]
    circumference = infant.head_circumference_m and 100 * infant.head_circumference_m
    digitised = recording.digitisation.electrodes if recording.digitisation else {}
    placed = sum(channel.name in digitised for channel in eeg)
    facts = {
        "signal": f"{recording.duration_s:.1f} s at {recording.sfreq:g} Hz; "
        f"high-pass {_value(recording.highpass_hz, 'Hz')}, "
        f"low-pass {_value(recording.lowpass_hz, 'Hz')}, mains {_value(recording.mains_hz, 'Hz')}",
        "postmenstrual age": _value(infant.age_weeks, "weeks"),
        "head circumference": _value(circumference, "cm"),
        "family": infant.family,
        f"EEG channels ({len(eeg)}{', bipolar' * recording.bipolar})": _join(map(_mapping, eeg)),
        "reference": recording.reference,
        "other channels": _join(f"{_mapping(channel)} [{channel.kind}]" for channel in others),
        "marked bad": _join(channel.name for channel in eeg if channel.bad_reason),
        "measured positions": f"{placed} of the EEG channels" if placed else None,
        "conditions": _counts(recording.stimuli) or "none",
        "artifact marks": _counts(recording.bad_spans),
        "sleep states": _counts(recording.sleep_spans),
        "pattern marks": _counts(recording.marks),
        "breaks": len(recording.breaks),
    }
    lines = [f"{name}: {value}" for name, value in facts.items() if value]
    lines += [f"note: {note}" for note in recording.notes]
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def _value(number: float | None, unit: str) -> str:
    return "not stated" if number is None else f"{number:.4g} {unit}"


def _join(items: Iterable[str]) -> str:
    return ", ".join(items)


def _mapping(channel: Channel) -> str:
    renamed = channel.source_name not in ("", channel.name)
    return f"{channel.source_name} -> {channel.name}" if renamed else channel.name


def _counts(table: pd.DataFrame) -> str:
    counts = table.trial_type.value_counts().sort_index()
    return _join(f"{label} ({count})" for label, count in counts.items())
