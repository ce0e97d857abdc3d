"""Resolve the age, head circumference, family and covariates of the infant in one recording."""

import re
from collections.abc import Iterator

from bids_app.dataset.ages import parse_weeks, time_unit
from bids_app.dataset.discovery import Source
from bids_app.dataset.facts import Fact, read_facts
from bids_app.dataset.limits import POSTMENSTRUAL_WEEKS
from bids_app.dataset.settings import DatasetSettings
from bids_app.dataset.sidecars import Sidecar
from bids_app.dataset.tables import column_name
from bids_app.dataset.text import listed, parse_number, slug
from bids_app.recording import Infant

TERM_WEEKS = 40
NEONATAL_UNTIL_WEEKS = 46
GESTATION_WEEKS = (20, 45)
CIRCUMFERENCE_CM = (15, 65)
_OLDEST_WITHOUT_UNIT_WEEKS = 100  # a larger bare number is more likely to be days

_POSTMENSTRUAL = r"post_?menstrual_?age|pma"
_GESTATIONAL = r"gestational_?age(?:_at_birth)?|ga(?:_at_birth|_birth)?"
_POSTNATAL = r"age|post_?natal_age|pna|chronological_age"
_CIRCUMFERENCE = r"head_?circumference"
_CM_PER_UNIT = {
    r"cm|centimet(er|re)s?": 1,
    r"mm|millimet(er|re)s?": 0.1,
    r"m|met(er|re)s?": 100,
    r"in|inch(es)?": 2.54,
}
_NO_FAMILY = {"", "none", "no", "na", "unknown", "singleton"}


class _Unusable(Exception):
    """An age that the dataset gives but that cannot be trusted, with the cause and the remedy."""


def read_infant(
    source: Source, sidecar: Sidecar, settings: DatasetSettings, notes: list[str]
) -> Infant:
    facts = read_facts(source, notes)
    family = next((fact.value for fact in facts if fact.column == "family_id"), "")
    return Infant(
        participant=source.entities["sub"],
        age_weeks=_age(source, facts, settings, notes),
        head_circumference_m=_circumference_m(facts, sidecar, notes),
        family=None if slug(family) in _NO_FAMILY else family,
        covariates=_covariates(facts),
    )


def _find(facts: list[Fact], pattern: str) -> Iterator[tuple[Fact, str]]:
    """Yield the facts of a column, with its unit from the sidecar or from a name like age_days."""
    for fact in facts:
        found = re.fullmatch(rf"(?:{pattern})(?:_(?:in_)?([a-z]+))?", slug(fact.column))
        if found and (not found[1] or time_unit(found[1]) or _cm_per(found[1])):
            yield fact, found[1] or fact.units


def _age(
    source: Source, facts: list[Fact], settings: DatasetSettings, notes: list[str]
) -> float | None:
    fact, kind, unit = _age_fact(facts, settings)
    if fact is None:
        if settings.age_column:
            notes.append(f"The column {settings.age_column} gives no age for this recording.")
        elif others := [f.column for f in facts if "age" in slug(f.column).split("_")]:
            notes.append(
                f"No age at recording is found in {listed(others)}. Add postmenstrual_age, or set "
                "dataset.age_column, age_kind and age_unit."
            )
        return _assumed(settings, notes)
    try:
        weeks = _postmenstrual_weeks(fact, kind, unit, facts)
    except _Unusable as problem:
        notes.append(f"The age is not used: {problem}")
        return None if kind == "postmenstrual" else _assumed(settings, notes)
    if weeks > NEONATAL_UNTIL_WEEKS:
        notes.append(
            f"{fact} gives a postmenstrual age of {weeks:.1f} weeks, past the neonatal range. The "
            "default settings and head models are not made for this age."
        )
    if (
        not fact.per_session
        and len(list(source.root.glob(f"{source.path.split('/')[0]}/ses-*"))) > 1
    ):
        notes.append(f"{fact} is used for every session. Give each its own age in sessions.tsv.")
    fractions = [cell[-1] for cell in fact.peers if re.fullmatch(r"\d\d[.,][1-9]", cell)]
    if kind == "postmenstrual" and len(fractions) >= 10 and max(fractions) <= "6":
        notes.append(
            f"No {fact.column} in {fact.path.name} ends in .7, .8 or .9. They are read as decimal "
            "weeks; if 31.4 means 31 weeks and 4 days, write 31+4."
        )
    return weeks


def _assumed(settings: DatasetSettings, notes: list[str]) -> float | None:
    if weeks := settings.postmenstrual_age_weeks:
        notes.append(f"The postmenstrual age of {weeks:g} weeks is assumed, not from the dataset.")
    return weeks or None


def _age_fact(facts: list[Fact], settings: DatasetSettings) -> tuple[Fact | None, str, str]:
    """Return the cell that holds the age at recording, what it counts from, and its unit."""
    chosen_unit = "" if settings.age_unit == "declared" else settings.age_unit
    if settings.age_column:
        for fact in facts:
            if fact.column == column_name(settings.age_column):
                suffix = time_unit(slug(fact.column).rpartition("_")[2])
                return fact, settings.age_kind, chosen_unit or suffix or fact.units
        return None, "", ""
    for fact, unit in _find(facts, _POSTMENSTRUAL):
        return fact, "postmenstrual", unit
    for fact, unit in _find(facts, _POSTNATAL):
        described = re.match(
            r"(?:the_)?(?:(post_?menstrual|pma)|(corrected)(?!_gest)|\w*?(gestational|conception|menstrual|pma|corrected))",
            slug(fact.description),
        )
        kinds = ("postnatal", "postmenstrual", "corrected", "unclear")
        return fact, kinds[(described.lastindex or 0) if described else 0], chosen_unit or unit
    return None, "", ""


def _postmenstrual_weeks(fact: Fact, kind: str, unit: str, facts: list[Fact]) -> float:
    remedy = "Correct it, or set dataset.age_column, age_kind and age_unit."
    if kind == "unclear":
        raise _Unusable(
            f"{fact} is described as {fact.description!r}, not as time since birth. {remedy}"
        )
    weeks_by_convention = not unit and re.fullmatch(_POSTMENSTRUAL, slug(fact.column))
    weeks = _weeks(fact, "weeks" if weeks_by_convention else unit)
    if kind == "corrected":
        weeks += TERM_WEEKS
    elif kind == "postnatal":
        if weeks < 0:
            raise _Unusable(f"{fact} lies before birth. {remedy}")
        weeks += _gestation_weeks(fact, facts)
    low, high = POSTMENSTRUAL_WEEKS
    if weeks_by_convention and parse_number(fact.value) is not None:
        high = _OLDEST_WITHOUT_UNIT_WEEKS
    if not low <= weeks <= high:
        raise _Unusable(
            f"{fact} would mean {weeks:.1f} postmenstrual weeks, outside {low} to {high}, so its "
            f"unit may be wrong. {remedy}"
        )
    return weeks


def _gestation_weeks(age: Fact, facts: list[Fact]) -> float:
    for fact, unit in _find(facts, _GESTATIONAL):
        weeks = _weeks(fact, unit or "weeks")
        if not GESTATION_WEEKS[0] <= weeks <= GESTATION_WEEKS[1]:
            raise _Unusable(f"{fact} would mean {weeks:.1f} weeks. Correct it or its Units.")
        return weeks
    raise _Unusable(
        f"{age} is {(age.units and f'in {age.units} ') or ''}since birth, and there is no gestational_age to add it to. Add that "
        "column, or postmenstrual_age."
    )


def _weeks(fact: Fact, unit: str) -> float:
    words = {time_unit(word) for word in slug(unit).split("_")} - {None}
    if words == {"weeks", "days"}:  # "weeks+days", in which a bare 31 is weeks but 31.4 is unclear
        words = {"weeks"} if fact.value.isdigit() else set()
    try:
        return parse_weeks(fact.value, words.pop() if len(words) == 1 else None)
    except ValueError as error:
        raise _Unusable(
            f"{fact} {error}. Correct it, give the column's Units (days, weeks, months or years) "
            f"in {fact.path.with_suffix('.json').name}, or set dataset.age_column and age_unit."
        ) from error


def _cm_per(unit: str) -> float | None:
    return next(
        (cm for forms, cm in _CM_PER_UNIT.items() if re.fullmatch(forms, unit.lower())), None
    )


def _circumference_m(facts: list[Fact], sidecar: Sidecar, notes: list[str]) -> float | None:
    stated = [(str(fact), fact.value, unit) for fact, unit in _find(facts, _CIRCUMFERENCE)]
    if str(value := sidecar.get("headcircumference")).lower() not in ("none", "n/a", ""):
        stated.append((f"HeadCircumference in eeg.json ({value!r})", str(value), "cm"))
    if not stated:
        return None
    where, text, unit = stated[0]
    if found := re.fullmatch(r"(.*\d)\s*([a-zA-Z]+)", text):
        text, unit = found[1], found[2]
    cm = (parse_number(text) or 0) * (_cm_per(unit or "cm") or 0)
    if CIRCUMFERENCE_CM[0] <= cm <= CIRCUMFERENCE_CM[1]:
        return cm / 100
    notes.append(f"{where} is not used: it is no possible head circumference. Give it in cm.")
    return None


def _covariates(facts: list[Fact]) -> dict[str, str]:
    """Return the other cells as text, with numbers and ages in a form that ``float`` reads."""
    covariates = {}
    for fact in reversed(facts):
        if fact.column not in ("acq_time", "family_id"):
            number = parse_number(fact.value) if "," in fact.value else None
            covariates[fact.column] = fact.value if number is None else f"{number:.12g}"
    for pattern in (_GESTATIONAL, _POSTMENSTRUAL):
        for fact, unit in reversed(list(_find(facts, pattern))):
            if parse_number(fact.value) is None:
                try:
                    covariates[fact.column] = f"{_weeks(fact, unit) / _weeks_per(unit):.12g}"
                except _Unusable:
                    covariates.pop(fact.column, None)
    return dict(sorted(covariates.items()))


def _weeks_per(unit: str) -> float:
    return parse_weeks("1", time_unit(unit) or "weeks")
