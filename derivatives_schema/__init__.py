"""The single statement of what preterm-eeg writes.

Each TOML file here, ``common.toml`` aside, lists the outputs of one part under keys that are
unique across files::

    [peaks]
    scope = "session"     # recording, session (runs pooled) or group
    format = "table"      # a key of EXTENSIONS
    desc = "peaks"        # the file is <entities>_desc-<desc>_<suffix><extension>
    suffix = "measures"
    description = "..."
    include = ["test"]    # optional groups of columns from common.toml, placed last

    [peaks.columns]       # for format = "arrays" these are the arrays, with dims
    latency = { type = "number", units = "s", description = "..." }

A column's type is text, number, integer or boolean, and ``levels`` may list a text's values.
Every column must be given, except those marked ``optional = true``. Each signal also has the
companion tables of ``common.toml``, as ``<key>_channels`` and ``<key>_events``.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

EXTENSIONS = {
    "table": ".tsv",
    "arrays": ".npz",
    "evoked": ".fif",
    "forward": ".fif",
    "signal": ".vhdr",
    "image": ".nii.gz",
}


@dataclass(frozen=True)
class Column:
    """A column of a table, or one array of an archive."""

    type: str
    description: str
    units: str = ""
    levels: tuple[str, ...] = ()
    dims: tuple[str, ...] = ()
    optional: bool = False


@dataclass(frozen=True)
class Output:
    """One kind of file."""

    key: str
    part: str
    scope: str
    format: str
    desc: str
    suffix: str
    description: str
    columns: Mapping[str, Column]
    open_ended: bool = False  # whether it may have further columns, named after the data

    @property
    def ending(self) -> str:
        return f"desc-{self.desc}_{self.suffix}{EXTENSIONS[self.format]}"


@cache
def _read(part: str) -> dict[str, Any]:
    return tomllib.loads((files(__name__) / f"{part}.toml").read_text(encoding="utf-8"))


def format_version() -> int:
    """Return the version of the layout that this release writes."""
    return int(_read("common")["format_version"])


def _column(entry: dict[str, Any]) -> Column:
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in entry.items()}
    return Column(**values)


def _output(part: str, key: str, entry: dict[str, Any]) -> Output:
    own = entry.get("columns", {})
    shared = {
        name: column
        for group in entry.get("include", [])
        for name, column in _read("common")["columns"][group].items()
    }
    leading = [name for name in ("onset", "duration", "trial_type") if name in shared]
    order = dict.fromkeys([*leading, *(name for name in own if name not in shared), *shared])
    columns = {name: _column(shared.get(name, {}) | own.get(name, {})) for name in order}
    rest = {name: value for name, value in entry.items() if name not in ("columns", "include")}
    return Output(key=key, part=part, columns=columns, **rest)


@cache
def outputs() -> Mapping[str, Output]:
    """Return every output, by key."""
    names = sorted(file.name for file in files(__name__).iterdir() if file.name.endswith(".toml"))
    found: dict[str, Output] = {}
    for part in (name.removesuffix(".toml") for name in names if name != "common.toml"):
        for key, entry in _read(part).items():
            if key in found:
                raise ValueError(f"{part}.toml and {found[key].part}.toml both define '{key}'.")
            found[key] = _output(part, key, entry)
            if entry["format"] == "signal":
                for suffix, companion in _read("common")["companions"].items():
                    name = f"{key}_{suffix}"
                    own = {"desc": entry["desc"], "suffix": suffix}
                    found[name] = _output(part, name, companion | own)
    return found
