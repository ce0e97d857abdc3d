"""The query of --bids-filter-file."""

from collections.abc import Mapping
from typing import Any

from bids_app.errors import UsageError

_LONG_NAMES = {"sub": "subject", "ses": "session", "acq": "acquisition"}
_SESSION_ENTITIES = ("sub", "ses", "task", "acq")


def eeg_query(filters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the query, which may stand under the key ``eeg``, with pybids's names of entities."""
    query: Mapping[str, Any] = filters.get("eeg", filters)
    if not isinstance(query, Mapping):
        raise UsageError('The filter file must hold a query such as {"run": [1, 2]}.')
    return {_LONG_NAMES.get(key, key): value for key, value in query.items()}


def matches(entities: Mapping[str, str], filters: Mapping[str, Any]) -> bool:
    """Whether a session passes the query. What it says of runs and files is left aside."""
    query = eeg_query(filters)
    for key in _SESSION_ENTITIES:
        if (name := _LONG_NAMES.get(key, key)) in query:
            wanted = query[name] if isinstance(query[name], list) else [query[name]]
            labels = [None if label is None else str(label) for label in wanted]
            if entities.get(key) not in labels and not (key in entities and "*" in labels):
                return False
    return True
