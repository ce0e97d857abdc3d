"""Check, write and read one output in the format that the schema gives it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import nibabel
import numpy as np

from bids_app.derivatives import brainvision, tables
from bids_app.derivatives.files import atomic, write_text
from bids_app.recording import Array
from derivatives_schema import Output

_KINDS = {"text": "U", "number": "fiuc", "integer": "iu", "boolean": "b"}


def _conform_arrays(output: Output, given: Mapping[str, Any]) -> dict[str, Array]:
    tables.check_names(output, list(given))
    arrays, sizes = {}, dict[str, int]()
    for name, value in given.items():
        column = output.columns[name]
        array = np.asarray(value, str if column.type == "text" else None)
        if array.size and array.dtype.kind not in _KINDS[column.type]:
            raise tables.SchemaError(
                f"{name} of '{output.key}' is {array.dtype}, not {column.type}."
            )
        if array.ndim != len(column.dims) or any(
            sizes.setdefault(dim, size) != size
            for dim, size in zip(column.dims, array.shape, strict=True)
        ):
            raise tables.SchemaError(
                f"{name} of '{output.key}' has shape {array.shape}, against {column.dims} {sizes}."
            )
        arrays[name] = array
    return arrays


def conform(output: Output, value: Any) -> Any:
    """Return the value with the schema's types, or raise ``SchemaError``."""
    if output.format == "table":
        return tables.conform(output, value)
    return _conform_arrays(output, value) if output.format == "arrays" else value


def write(output: Output, path: Path, value: Any) -> list[Path]:
    """Write one output and return its files."""
    if output.format == "signal":
        brainvision.write(path, value)
        return [path, path.with_suffix(".vmrk"), path.with_suffix(".eeg")]
    if output.format == "table":
        write_text(path, tables.to_text(output, value))
        return [path]
    with atomic(path) as partial:
        if output.format == "arrays":
            np.savez(partial, allow_pickle=False, **_conform_arrays(output, value))
        elif output.format == "evoked":
            mne.write_evokeds(partial, value, on_mismatch="ignore", verbose="error")
        elif output.format == "forward":
            mne.write_forward_solution(partial, value, verbose="error")
        else:
            nibabel.save(value, partial)
    return [path]


def read(output: Output, path: Path) -> Any:
    if output.format == "table":
        return tables.read(output, path)
    if output.format == "signal":
        return brainvision.read(path)
    if output.format == "arrays":
        with np.load(path, allow_pickle=False) as archive:
            return _conform_arrays(output, dict(archive))
    if output.format == "evoked":
        return mne.read_evokeds(path, proj=False, verbose="error")
    if output.format == "forward":
        return mne.read_forward_solution(path, verbose="error")
    return nibabel.load(path)
