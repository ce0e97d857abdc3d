"""Ages as clinicians write them, in weeks."""

import re

from bids_app.dataset.text import parse_number, slug

WEEKS_PER_UNIT = {
    "hours": 1 / 168,
    "days": 1 / 7,
    "weeks": 1.0,
    "months": 365.25 / 12 / 7,
    "years": 365.25 / 7,
}
_SPELLINGS = {
    "hours": r"h|hrs?|hours?",
    "days": r"d|j|days?|jours?",
    "weeks": r"w|wks?|weeks?|sa|ssw|wga|gw",
    "months": r"mos?|months?",
    "years": r"y|yrs?|years?",
}
_WEEKS, _DAYS = _SPELLINGS["weeks"], _SPELLINGS["days"]
_WEEKS_AND_DAYS = re.compile(
    rf"(\d{{1,3}})(?:\s*(?:{_WEEKS})\s*(?:\+|,|and)?\s*|\s*\+\s*|\s+(?=\d/7))"
    rf"([0-6])(?:/7)?\s*(?:{_DAYS}|{_WEEKS})?"
)


def time_unit(text: str) -> str | None:
    """Return the key of ``WEEKS_PER_UNIT`` that a word stands for, or None."""
    word = text.strip(" .").lower().replace("(s)", "s")
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), None)


def column_unit(text: str) -> str | None:
    """Return the one unit that text such as 'days' or 'completed weeks' names, or None."""
    units = {time_unit(word) for word in slug(text).split("_")} - {None}
    return units.pop() if len(units) == 1 else None


def parse_weeks(text: str, unit: str | None) -> float:
    """Return '31+4', '31w4d', '221 days', or a number in the column's unit, as weeks.

    Raises ValueError, with the cause, rather than guess.
    """
    text = text.strip().lower()
    if found := _WEEKS_AND_DAYS.fullmatch(text):
        return int(found[1]) + int(found[2]) / 7
    if (found := re.fullmatch(r"(.*\d)\s*([a-z]+)\.?", text)) and time_unit(found[2]):
        text, unit = found[1], time_unit(found[2])
    if (number := parse_number(text)) is None:
        raise ValueError("is not an age such as 31.5, 31+4 or 31w4d")
    if unit is None:
        raise ValueError("has no unit")
    return number * WEEKS_PER_UNIT[unit]
