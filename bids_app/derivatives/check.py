"""Check an output folder against the schema. It finds what the BIDS validator lets pass."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote, urlparse

import derivatives_schema as schema
from bids_app.derivatives import folder, formats
from bids_app.derivatives.files import PARTIAL
from bids_app.derivatives.records import Record
from bids_app.derivatives.store import Store, sidecar_path
from bids_app.errors import MissingInputError

_TOP_FILES = ("dataset_description.json", "descriptions.tsv", "README")
_SIDECAR_FIELDS = ("Description", "Sources", "Settings", "Software", "FormatVersion")


def _sidecar_problems(path: Path, datasets: Mapping[str, Path]) -> Iterator[str]:
    content = json.loads(sidecar_path(path).read_bytes())
    yield from (f"its sidecar lacks {name}" for name in _SIDECAR_FIELDS if name not in content)
    for uri in content.get("Sources", []):
        _, dataset, name = uri.split(":", 2)
        if dataset in datasets and not os.path.lexists(datasets[dataset] / name):
            yield f"its source {uri} does not exist"


def _step_problems(store: Store, record: Record, datasets: Mapping[str, Path]) -> Iterator[str]:
    if damage := store.damage(record):
        yield damage
    for key, names in record.outputs.items():
        for name in filter(None, names):
            try:
                output = schema.outputs()[key]
                if output.format != "signal":  # its size was checked, and it may not fit in memory
                    formats.read(output, store.root / name)
                yield from (f"{name}: {p}" for p in _sidecar_problems(store.root / name, datasets))
            except Exception as error:
                yield f"{name} does not read as the schema states: {error}"


def problems(root: Path) -> list[str]:
    """Return one line for each fault. Raw sources are checked where that dataset is at hand."""
    if not root.is_dir():
        raise MissingInputError(f"{root} is no folder. Give the OUTPUT_DIR of a run.")
    store = Store(root)
    found = [f"{name} is missing" for name in _TOP_FILES if not (root / name).is_file()]
    links = folder.description(root).get("DatasetLinks", {})
    datasets = {name: Path(unquote(urlparse(url).path)) for name, url in links.items()}
    datasets = {name: path for name, path in datasets.items() if path.is_dir()} | {"": root}
    for session in store.sessions():
        if not session.finished:
            found.append(f"{session.name} is unfinished")
        for step in session.steps:
            if store.record(session.entities, step) is None:
                found.append(f"{session.name} has lost the record of {step}")
    for place in sorted(path for path in (*root.glob("sub-*"), root / "group") if path.is_dir()):
        records = store.records(place)
        for record in records:
            found += _step_problems(store, record, datasets)
        listed = {root / name for record in records for name in record.sizes}
        for path in sorted(place.rglob("*")):
            if path.name.startswith(PARTIAL):
                found.append(f"{path.relative_to(root)} was left by a job that was killed")
            elif path.is_file() and path not in listed and path.parent.name != "log":
                found.append(f"{path.relative_to(root)} belongs to no finished step")
    return found
