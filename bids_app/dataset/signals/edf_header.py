"""The header of EDF and BDF files."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from bids_app.dataset.limits import MAX_CHANNELS, check_limit
from bids_app.dataset.signals.base import damaged
from bids_app.dataset.text import decode, parse_number

_BLOCK = 256
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    gain: float  # NaN where the header gives no usable range
    offset: float
    prefiltering: str
    start: int  # of its samples within a record
    count: int

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")

    @property
    def passband(self) -> tuple[float | None, float | None]:
        """The cut-offs in text such as 'HP:0.1Hz LP:75Hz'. A time constant may stand for HP."""
        return self._cutoff("HP|LFF|TC"), self._cutoff("LP|HFF") or None

    def _cutoff(self, keys: str) -> float | None:
        pattern = rf"\b({keys})F?\s*[:=]?\s*(DC|\d*[.,]?\d+)\s*(khz|hz|s)?"
        if not (found := re.search(pattern, self.prefiltering, re.IGNORECASE)):
            return None
        value, unit = parse_number(found[2]) or 0.0, (found[3] or "").lower()
        if value and (unit == "s" or found[1].upper() == "TC"):
            return 1 / (2 * math.pi * value)
        return value * 1000 if unit == "khz" else value


@dataclass(frozen=True)
class Header:
    path: Path
    size: int
    sample_bytes: int
    record_bytes: int
    n_records: int
    record_s: float
    discontinuous: bool
    signals: tuple[Signal, ...]
    notes: tuple[str, ...]


def read_header(path: Path) -> Header:
    """Parse the header and check it against the size of the file."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if len(fixed) < _BLOCK or not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise damaged(path, "it does not begin with an EDF or BDF header")
        n_signals = int(_number(path, fixed[252:256], "number of signals"))
        check_limit(path, n_signals, MAX_CHANNELS, "channels", "Export fewer channels.")
        signals = _read_signals(path, file.read(_BLOCK * max(n_signals, 0)), n_signals)
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    size = _BLOCK * (n_signals + 1)
    record_bytes = sample_bytes * sum(signal.count for signal in signals)
    record_s = _number(path, fixed[244:252], "duration of a record")
    if record_s <= 0 or all(signal.is_annotations for signal in signals):
        raise damaged(path, "it holds no signal")
    stated = int(_number(path, fixed[236:244], "number of records"))
    present = (path.stat().st_size - size) // record_bytes
    if present < stated:
        raise damaged(path, f"the file is truncated, with {present} of its {stated} data records")
    notes = []
    if 0 < stated < present:
        notes.append(
            f"{path.name} holds {present - stated} data records more than its header states. "
            "They are not read; export the recording again if they belong to it."
        )
    return Header(
        path=path,
        size=size,
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        n_records=stated if stated > 0 else present,
        record_s=record_s,
        discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
        signals=signals,
        notes=tuple(notes),
    )


def _read_signals(path: Path, content: bytes, n_signals: int) -> tuple[Signal, ...]:
    if len(content) != _BLOCK * n_signals:
        raise damaged(path, "the file is truncated within its header")
    columns, position = [], 0
    for width in _FIELD_WIDTHS:
        columns.append([content[position + i * width :][:width] for i in range(n_signals)])
        position += width * n_signals
    signals, start = [], 0
    for label, _, unit, *ranges, prefiltering, samples, _ in zip(*columns, strict=True):
        count = int(_number(path, samples, "number of samples"))
        if count < 1:
            raise damaged(path, f"the channel {_text(label)!r} has no samples")
        gain, offset = _calibration(*(parse_number(_text(field)) for field in ranges))
        signals.append(
            Signal(_text(label), _text(unit), gain, offset, _text(prefiltering), start, count)
        )
        start += count
    return tuple(signals)


def _calibration(*ranges: float | None) -> tuple[float, float]:
    low, high, digital_low, digital_high = (math.nan if x is None else x for x in ranges)
    if low == high or digital_low == digital_high:
        return math.nan, math.nan
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - digital_low * gain


def _text(field: bytes) -> str:
    return decode(field.replace(b"\0", b" ")).strip()


def _number(path: Path, field: bytes, what: str) -> float:
    if (value := parse_number(_text(field))) is None:
        raise damaged(path, f"its header gives {_text(field)!r} as the {what}")
    return value
