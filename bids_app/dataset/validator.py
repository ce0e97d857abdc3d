"""Run the BIDS validator, where it is installed, without a network or a home folder."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from bids_app.dataset.text import listed

_COMMAND = "bids-validator-deno"
_TIMEOUT_S = 600
_DEEPEST_FOLDER = 6  # ends a loop of links


def run_validator(root: Path, participants: tuple[str, ...] = ()) -> list[str] | None:
    """Return one line for each kind of error found, or None if the validator is not installed.

    Given participants, it sees only their folders and what all participants share.
    """
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    command = shutil.which(_COMMAND, path=search_path)
    if command is None:
        return None
    try:
        with tempfile.TemporaryDirectory(prefix="preterm-eeg-validator-") as scratch:
            target = root.absolute()
            if participants:
                target = _view(target, participants, Path(scratch) / "dataset")
            environment = {
                "PATH": search_path,
                "HOME": scratch,
                "DENO_DIR": scratch,
                "DENO_NO_UPDATE_CHECK": "1",
                "NO_COLOR": "1",
            }
            process = subprocess.run(
                [command, str(target), "--format", "json", "--ignoreWarnings"],
                env=os.environ | environment,
                cwd=scratch,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=_TIMEOUT_S,
                check=False,
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        return [f"The BIDS validator did not finish: {error}"]
    try:
        return _summarise(json.loads(process.stdout)["issues"]["issues"])
    except (ValueError, KeyError, TypeError):
        reason = " ".join(process.stderr.split())[:300] or f"exit code {process.returncode}"
        return [f"The BIDS validator did not finish: {reason}"]


def _view(root: Path, participants: tuple[str, ...], view: Path) -> Path:
    """Make a dataset of links to the top-level files and to some participants' files."""
    wanted = {f"sub-{label}" for label in participants} | {"stimuli"}
    for folder, subfolders, files in os.walk(root, followlinks=True):
        inner = Path(folder).relative_to(root)
        if not inner.parts:
            subfolders[:] = [name for name in subfolders if name in wanted]
        elif len(inner.parts) >= _DEEPEST_FOLDER:
            subfolders.clear()
        (view / inner).mkdir()
        for name in files:
            if inner.parts or not name.startswith("sub-"):
                (view / inner / name).symlink_to(root / inner / name)
    return view


def _summarise(issues: list[dict[str, Any]]) -> list[str]:
    places: dict[str, set[str]] = {}
    for issue in issues:
        if issue.get("severity") == "error":
            kind = " ".join(filter(None, (issue["code"], issue.get("subCode"))))
            places.setdefault(kind, set()).add(issue.get("location", "/").lstrip("/") or ".")
    return [f"{kind}: {listed(sorted(found), 3)}" for kind, found in sorted(places.items())]
