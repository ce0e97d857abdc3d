"""The top of the output folder, which makes it a BIDS derivative dataset."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

import derivatives_schema as schema
from bids_app import __version__
from bids_app.derivatives.files import write_json, write_text
from bids_app.errors import CannotCreateError, UsageError

APP = "preterm-eeg"
CORRECTIONS = "corrections"
_STANDARD_SUFFIXES = ("eeg", "channels", "events", "dseg")
_README = """\
Derivatives of preterm-eeg, a BIDS App for the EEG of infants born preterm.

Start with group.html and sub-<label>.html. Each result has a JSON sidecar with its columns, units,
sources, settings and software versions. The log folders record which steps are finished: keep
them. This is the output of research software, not of a medical device.
"""


def description(root: Path) -> dict[str, Any]:
    """Return dataset_description.json, empty if there is none."""
    path = root / "dataset_description.json"
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, TypeError) as error:
        raise CannotCreateError(
            f"Cannot read {path} ({error}). Use another output folder."
        ) from None


def check_place(bids_dir: Path, root: Path) -> None:
    """Refuse an output folder that would alter the input or another program's dataset."""
    derivatives = bids_dir / "derivatives"
    if root.is_relative_to(bids_dir) and not root.is_relative_to(derivatives):
        raise UsageError(
            f"The output folder {root} would write into the input dataset. Use a folder outside "
            f"it, or {derivatives / APP}."
        )
    existing = description(root)
    if existing and f'"Name": "{APP}"' not in json.dumps(existing.get("GeneratedBy")):
        raise CannotCreateError(
            f"{root} holds a dataset that {APP} did not write. Use another folder."
        )
    if existing.get("FormatVersion", schema.format_version()) != schema.format_version():
        raise UsageError(
            f"{root} has format version {existing['FormatVersion']}, and this release has version "
            f"{schema.format_version()}. Upgrade {APP}, or use another output folder."
        )


def check_source(root: Path, name: str) -> None:
    """Refuse to add a second dataset. Its path is no guide, since containers change it."""
    (source, *_) = description(root).get("SourceDatasets") or [{}]
    if name and source.get("Name", name) not in (name, ""):
        raise UsageError(
            f"{root} holds the results of the dataset '{source['Name']}', not of '{name}'. Use "
            "another output folder or, if the dataset was only renamed, --overwrite."
        )


def create(bids_dir: Path, root: Path, name: str) -> None:
    """Write the top-level files. Concurrent jobs all write the same."""
    try:
        (root / ".cache").mkdir(parents=True, exist_ok=True)
        if not os.access(root, os.W_OK):
            raise PermissionError(0, "it is read-only")
    except OSError as error:
        raise CannotCreateError(
            f"Cannot create the output folder {root}: {error.strerror}. Choose a writable place."
        ) from None
    scratch = root / ".cache"
    content = {
        "Name": f"{APP} derivatives",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": APP, "Version": __version__}],
        "SourceDatasets": [{"Name": name, "URL": bids_dir.as_uri()}],
        "DatasetLinks": {"raw": bids_dir.as_uri()},
        "FormatVersion": schema.format_version(),
    }
    write_json(root / "dataset_description.json", content, scratch)
    outputs = list(schema.outputs().values())
    meanings = pd.DataFrame(
        [(f"desc-{output.desc}", output.description) for output in outputs],
        columns=["desc_id", "description"],
    ).drop_duplicates("desc_id")
    write_text(root / "descriptions.tsv", meanings.to_csv(sep="\t", index=False), scratch)
    own = {output.suffix for output in outputs} - set(_STANDARD_SUFFIXES)
    ignored = ["*.html", "group", "log", CORRECTIONS, *(f"*_{suffix}.*" for suffix in sorted(own))]
    _add_lines(root / ".bidsignore", ignored, scratch)
    if not (root / "README").exists():
        write_text(root / "README", _README, scratch)


def _add_lines(path: Path, lines: list[str], scratch: Path) -> None:
    """Write lines, keeping those that the user added."""
    existing = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    write_text(path, "\n".join(dict.fromkeys([*existing, *lines])) + "\n", scratch)
