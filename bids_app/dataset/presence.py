"""Which dataset a folder holds, and whether a recording's files are at hand."""

import os
from pathlib import Path

from bids_app.dataset.discovery import Source
from bids_app.dataset.sidecars import read_json
from bids_app.errors import DataError


def dataset_name(root: Path) -> str:
    """Return the name in dataset_description.json, or '' if it gives none."""
    try:
        content = read_json(root / "dataset_description.json")
    except (DataError, OSError):
        return ""
    return next((str(value) for key, value in content.items() if key.lower() == "name"), "")


def out_of_reach(source: Source) -> bool:
    """Return whether one of its files is a dangling link, or may not be read."""
    path = source.root / source.path
    return not all(os.access(file, os.R_OK) for file in path.parent.glob(f"{path.stem}.*"))
