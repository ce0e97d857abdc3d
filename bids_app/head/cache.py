"""Keep solved lead fields, in memory and in a folder that several jobs may share."""

import hashlib
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock
from threadpoolctl import threadpool_limits

from bids_app.recording import Array

_WAIT_S = 600  # for another job's solve, after which this one solves for itself
_KEPT_IN_MEMORY = 4
_recent: dict[str, Array] = {}


@cache
def _code_digest() -> bytes:
    """Return a digest of the code that solves, so that no other release's result is reused."""
    from importlib.metadata import version

    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources + (version("numpy") + version("scipy")).encode()).digest()


def cache_key(*parts: str | Array) -> str:
    digest = hashlib.sha256(_code_digest())
    for part in parts:
        data = part.encode() if isinstance(part, str) else np.ascontiguousarray(part).tobytes()
        digest.update(hashlib.sha256(data).digest())
    return digest.hexdigest()[:32]


def _read(path: Path) -> Array | None:
    """Return the array, or None if the file is missing or fails its checksum."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return archive["gain"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _write(path: Path, gain: Array) -> None:
    """Write the file whole or not at all. A full or read-only disk only costs a solve."""
    with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        np.savez(draft, gain=gain)
        draft.replace(path)


def _solve(solve: Callable[[], Array]) -> Array:
    with threadpool_limits(1):  # sums are rounded alike whoever solves
        return np.ascontiguousarray(solve(), np.float32)


def _stored(path: Path, solve: Callable[[], Array]) -> Array:
    if (gain := _read(path)) is not None:
        return gain
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # no folder, no locks, or a timeout
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=_WAIT_S))
        if (gain := _read(path)) is None:
            gain = _solve(solve)
            _write(path, gain)
    return gain


def cached(key: str, folder: Path | None, solve: Callable[[], Array]) -> Array:
    """Return what ``solve`` gives, read-only, calling it only if the key is new."""
    gain = _recent.pop(key, None)
    if gain is None:
        gain = _stored(folder / f"leadfield-{key}.npz", solve) if folder else _solve(solve)
        gain.flags.writeable = False
    _recent[key] = gain
    for old in list(_recent)[:-_KEPT_IN_MEMORY]:
        _recent.pop(old, None)
    return gain
