"""The errors that a user can mend, each with its exit code."""

from collections.abc import Iterable
from difflib import get_close_matches


class AppError(Exception):
    """A fault whose message names the file or setting, the cause and the remedy."""

    exit_code = 1


class NotBidsError(AppError):
    """The input folder cannot be read as BIDS."""

    exit_code = 16


class LevelError(AppError):
    """The analysis level is unknown."""

    exit_code = 17


class EmptySelectionError(AppError):
    """The selection matched nothing."""

    exit_code = 18


class UsageError(AppError):
    """A flag or setting is wrong."""

    exit_code = 64


class DataError(AppError):
    """One recording, or a file that it needs, cannot be used. The others go on."""

    exit_code = 65


class MissingInputError(AppError):
    """A folder or file named on the command line does not exist."""

    exit_code = 66


class CannotCreateError(AppError):
    """The output folder cannot be created."""

    exit_code = 73


class WriteError(AppError):
    """An output could not be written, as on a full disk."""

    exit_code = 74


class Skipped(Exception):
    """The data cannot support an analysis or a test. It gives the reason and the remedy."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest known word, with a leading space, or ''."""
    by_lower_case = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[matches[0]]}'?" if matches else ""
