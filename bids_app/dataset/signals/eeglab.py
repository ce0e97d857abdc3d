"""EEGLAB files, through pymatreader.

MNE's reader opens whichever data file the header names, and loads embedded data whole even from
version 7.3 files. The tests compare this reader with it.
"""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.dataset.files import companion, require_file
from bids_app.dataset.limits import check_event_count, check_signal_size
from bids_app.dataset.signals.base import Marker, SignalFile, damaged
from bids_app.dataset.text import parse_number
from bids_app.errors import DataError
from bids_app.recording import Array

_FIELDS = ["nbchan", "pnts", "trials", "srate", "chanlocs", "event", "data"]


def open_eeglab(root: Path, path: Path) -> SignalFile:
    fields, hdf5_name = _read_fields(path)
    n_channels, n_samples, sfreq = (
        int(fields["nbchan"]),
        int(fields["pnts"]),
        float(fields["srate"]),
    )
    if int(fields.get("trials", 1)) > 1:
        raise DataError(f"{path}: it holds epochs. Export the continuous recording instead.")
    check_signal_size(path, n_channels, sfreq, n_samples)
    files = [path]
    read: Callable[[int, int], Array]
    if hdf5_name:
        read = partial(_read_hdf5, path, hdf5_name)
    elif isinstance(fields["data"], str):
        files.append(companion(root, path, fields["data"], (".fdt",)))
        size, expected = require_file(files[1]), 4 * n_channels * n_samples
        if size != expected:
            cause = "is truncated" if size < expected else "does not fit its header"
            raise damaged(files[1], f"the file {cause}, with {size} bytes for {expected}")
        read = partial(_read_fdt, files[1], n_channels)
    else:
        read = partial(_read_array, np.atleast_2d(fields["data"]))
    if read(n_samples - 1, n_samples).shape != (n_channels, 1):
        raise damaged(path, f"its data are not {n_channels} channels of {n_samples} samples")
    labels = [_label(entry.get("labels")) for entry in _entries(fields.get("chanlocs"), "labels")]
    if labels and len(labels) != n_channels:
        raise damaged(path, f"it has {len(labels)} labels for {n_channels} channels")
    events = _entries(fields.get("event"), "latency")
    check_event_count(path, len(events))
    return SignalFile(
        files=tuple(files),
        labels=tuple(labels or (f"EEG {index:03d}" for index in range(n_channels))),
        units=("µV",) * n_channels,
        sfreq=sfreq,
        n_samples=n_samples,
        read=read,
        markers=tuple(_marker(event, sfreq) for event in events),
    )


def _read_fields(path: Path) -> tuple[dict[str, Any], str]:
    """Return the header and, where the samples can stay in an HDF5 file, their name there."""
    import h5py
    from pymatreader import read_mat

    hdf5_name, ignored = "", ["#refs#", "times", "icaact", "urevent", "etc"]
    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:
            name = "EEG/data" if "EEG" in file.keys() else "data"  # noqa: SIM118
            if file.visititems_links(
                lambda _, link: isinstance(link, h5py.ExternalLink) or None
            ) or (file[name].external or file[name].is_virtual):
                raise DataError(f"{path}: it refers to other files. Save it again from EEGLAB.")
            if file[name].attrs.get("MATLAB_class") not in (b"char", "char"):
                hdf5_name = name
                ignored.append("data")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB objects in fields that we do not use
        content = read_mat(path, variable_names=["EEG", *_FIELDS], ignore_fields=ignored)
    return content.get("EEG", content), hdf5_name


def _entries(struct: Any, key: str) -> list[dict[str, Any]]:
    """Return the elements of a MATLAB struct array, which pymatreader gives in several shapes."""
    if isinstance(struct, list):
        return struct
    if not isinstance(struct, dict) or key not in struct:
        return []
    if not isinstance(struct[key], list | np.ndarray):
        return [struct]
    wanted = [name for name in (key, "type", "duration") if name in struct]
    return [{name: struct[name][index] for name in wanted} for index in range(len(struct[key]))]


def _label(value: Any) -> str:
    return str(value).strip() if isinstance(value, str | int | float | np.number) else ""


def _marker(event: dict[str, Any], sfreq: float) -> Marker:
    latency = parse_number(event["latency"])
    onset = np.nan if latency is None else (latency - 1) / sfreq
    return Marker(
        onset, (parse_number(event.get("duration")) or 0) / sfreq, _label(event.get("type"))
    )


def _read_fdt(path: Path, n_channels: int, start: int, stop: int) -> Array:
    values = np.fromfile(path, "<f4", (stop - start) * n_channels, offset=4 * start * n_channels)
    return values.reshape(stop - start, n_channels).T.astype(float, order="C")


def _read_hdf5(path: Path, name: str, start: int, stop: int) -> Array:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        return file[name][start:stop].T.astype(float, order="C")


def _read_array(data: Array, start: int, stop: int) -> Array:
    return data[:, start:stop].astype(float, order="C")
