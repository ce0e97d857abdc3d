"""Files that appear whole or not at all."""

import json
import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bids_app.errors import WriteError

PARTIAL = ".partial-"

log = logging.getLogger(__name__)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or mend the "
            "permissions, then run the same command again: finished results are kept."
        ) from error


@contextmanager
def atomic(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a hidden path to write, in ``scratch`` or beside ``path``, then move it into place."""
    partial = (scratch or path.parent) / f"{PARTIAL}{uuid.uuid4().hex[:12]}-{path.name}"
    try:
        with _writing(path):
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str, scratch: Path | None = None) -> None:
    """Write UTF-8 text, unless the file already holds it."""
    content = text.encode()
    with suppress(OSError):
        if path.read_bytes() == content:
            return
    with atomic(path, scratch) as partial:
        partial.write_bytes(content)


def write_json(path: Path, content: Any, scratch: Path | None = None) -> None:
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    write_text(path, text + "\n", scratch)


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Be the only job that writes in a folder, and clear what a killed job left there."""
    lock = FileLock(folder / "log" / ".lock", fallback_to_soft=False)
    with ExitStack() as stack:
        with _writing(Path(lock.lock_file)):
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                log.info("Waiting for another job that is writing %s", folder)
                stack.enter_context(lock.acquire())
            except (NotImplementedError, OSError) as error:
                if not os.access(folder, os.W_OK):
                    raise
                log.warning("Cannot lock %s (%s): let no other job write it.", folder, error)
        for partial in folder.rglob(f"{PARTIAL}*"):
            partial.unlink()
        yield
