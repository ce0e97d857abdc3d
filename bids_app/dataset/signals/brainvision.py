"""BrainVision files. MNE reads the samples, from a data file that we have checked."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from bids_app.dataset.files import companion, require_file
from bids_app.dataset.limits import check_event_count, check_signal_size
from bids_app.dataset.signals.base import Marker, SignalFile, damaged
from bids_app.dataset.text import read_text
from bids_app.recording import Array

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def open_brainvision(root: Path, path: Path) -> SignalFile:
    from mne.io import read_raw_brainvision

    text = read_text(path, any_code_page=True).partition("[Comment]")[0]
    fields = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)", text)}
    if lacking := [k for k in ("NumberOfChannels", "SamplingInterval") if k.lower() not in fields]:
        raise damaged(path, f"the header has no {lacking[0]}")
    data = companion(root, path, fields.get("datafile", ""), (".eeg", ".dat"))
    marker_file = companion(root, path, fields.get("markerfile", ""), (".vmrk",))
    n_channels, sfreq = int(fields["numberofchannels"]), 1e6 / float(fields["samplinginterval"])
    _check_size(data, fields, n_channels, sfreq)

    overrides = {"data_fname": data, "marker_fname": False}
    raw = read_raw_brainvision(path, eog=(), overrides=overrides, verbose="error")
    entries = _channel_entries(text)
    files, markers, notes = [path, data], [], []
    if marker_file.is_symlink() or marker_file.exists():
        files.append(marker_file)
        markers = _read_markers(marker_file, sfreq)
    elif fields.get("markerfile"):
        notes.append(
            f"{marker_file.name} is missing, so pauses in the recording are unknown. Restore it."
        )
    # MNE gives 0 Hz where the header names no filter, so its zero does not mean DC.
    passband = (raw.info["highpass"] or None, raw.info["lowpass"])
    return SignalFile(
        files=tuple(files),
        labels=tuple(entries[number][0] for number in range(1, n_channels + 1)),
        units=tuple(entries[number][1] for number in range(1, n_channels + 1)),
        sfreq=sfreq,
        n_samples=int(raw.n_times),
        read=partial(_read, raw),
        markers=tuple(markers),
        passbands=(passband,) * n_channels,
        states_length="datapoints" in fields,
        notes=tuple(notes),
    )


def _read(raw: Any, start: int, stop: int) -> Array:
    block = raw.get_data(start=start, stop=stop, verbose="error")
    block /= [[channel["range"]] for channel in raw.info["chs"]]  # back to the header's units
    return block


def _check_size(data: Path, fields: dict[str, str], n_channels: int, sfreq: float) -> None:
    size = require_file(data)
    frame_bytes = max(n_channels, 1) * _SAMPLE_BYTES.get(fields.get("binaryformat", ""), 1)
    if size == 0:
        raise damaged(data, "the file is empty")
    if fields.get("dataformat") == "BINARY" and (
        size % frame_bytes or size < int(fields.get("datapoints") or 0) * frame_bytes
    ):
        raise damaged(data, f"the file is truncated: {size} bytes do not fit its header")
    check_signal_size(data, n_channels, sfreq, size // frame_bytes)


def _channel_entries(text: str) -> dict[int, tuple[str, str]]:
    """Return the label and unit by channel number."""
    section = text.partition("[Channel Infos]")[2].partition("\n[")[0]
    entries = {}
    for number, entry in re.findall(r"(?mi)^Ch(\d+) *=(.*)", section):
        label, _, _, unit, *_ = (entry + ",,,").split(",")
        entries[int(number)] = (label.replace(r"\1", ",").strip(), unit.strip() or "µV")
    return entries


def _read_markers(path: Path, sfreq: float) -> list[Marker]:
    """Read every marker. MNE drops a leading New Segment even in the middle of the data."""
    entries = re.findall(r"(?m)^Mk\d+=(.*)", read_text(path, any_code_page=True))
    check_event_count(path, len(entries))
    markers = []
    for entry in entries:
        kind, description, position, size, *_ = (entry + ",,,").split(",")
        if not position.strip().lstrip("-").isdigit():
            raise damaged(path, f"the marker {entry!r} has no position")
        label = f"{kind}/{description}".removeprefix("Comment/").strip("/").replace(r"\1", ",")
        n_samples = int(size) if size.isdigit() and size != "1" else 0
        if kind != "SyncStatus":
            markers.append(Marker((int(position) - 1) / sfreq, n_samples / sfreq, label))
    return markers
