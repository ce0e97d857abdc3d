"""The user's edits to bad channels, spans and component choices."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Corrections:
    """The edits for one recording."""
