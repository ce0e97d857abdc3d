"""Tables: checked against the schema, and written as TSV that is safe in a spreadsheet."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from derivatives_schema import Column, Output

MISSING = "n/a"
_FORMULA = r"'*[=+\-@]"
_TIME_DIGITS, _DIGITS = 12, 8


class SchemaError(ValueError):
    """A result or a file differs from what the schema states."""


def _typed(values: pd.Series, column: Column) -> pd.Series:
    if column.type == "text":
        text = values.astype(object).where(values.notna() & (values.astype(str) != ""))
        text = text.astype("str")
        if column.levels and (unknown := set(text.dropna()) - set(column.levels)):
            raise ValueError(f"{sorted(unknown)} is not among {list(column.levels)}")
        return text
    if column.type == "boolean":
        typed = values.astype("boolean")
        return typed if typed.isna().any() else typed.astype(bool)
    numbers = pd.to_numeric(values).astype(float).replace([np.inf, -np.inf], np.nan)
    if column.type == "integer" and (numbers.dropna() % 1 != 0).any():
        raise ValueError("it has fractions")
    return numbers.astype(int) if column.type == "integer" and numbers.notna().all() else numbers


def check_names(output: Output, given: list[str]) -> None:
    missing = [n for n, column in output.columns.items() if n not in given and not column.optional]
    unknown = [name for name in given if name not in output.columns and not output.open_ended]
    if missing or unknown:
        raise SchemaError(f"'{output.key}' lacks {missing} and has unknown columns {unknown}.")


def conform(output: Output, table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the schema's order and types. Integers with gaps become floats."""
    check_names(output, list(table.columns))
    table = table.reset_index(drop=True)
    columns = {}
    for name, column in output.columns.items():
        try:
            if name in table:
                columns[name] = _typed(table[name], column)
        except (TypeError, ValueError) as error:
            raise SchemaError(f"Column {name} of '{output.key}' is wrong: {error}.") from error
    return pd.DataFrame(columns | {name: table[name] for name in table if name not in columns})


def _inert(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run, and keep the text in one cell."""
    text = re.sub(r"[\x00-\x1f\x85\u2028\u2029]+", " ", text).strip()
    return f"'{text}" if re.match(_FORMULA, text) else text


def _cells(values: pd.Series, column: Column | None) -> list[str]:
    if pd.api.types.is_bool_dtype(values):
        cells = values.map({True: "true", False: "false"})
    elif pd.api.types.is_numeric_dtype(values):
        exact = column and (column.type == "integer" or values.name in ("onset", "trough_time"))
        digits = _TIME_DIGITS if exact else _DIGITS
        cells = values.map(lambda value: f"{value + 0:.{digits}g}", na_action="ignore")
    else:
        cells = values.map(lambda value: _inert(str(value)) or MISSING, na_action="ignore")
    return list(cells.astype(object).where(cells.notna(), MISSING))


def to_text(output: Output, table: pd.DataFrame) -> str:
    table = conform(output, table)
    cells = {_inert(name): _cells(table[name], output.columns.get(name)) for name in table}
    return pd.DataFrame(cells).to_csv(sep="\t", index=False, lineterminator="\n")


def read(output: Output, path: Path) -> pd.DataFrame:
    text = [name for name, column in output.columns.items() if column.type == "text"]
    table = pd.read_csv(
        path,
        sep="\t",
        dtype=dict.fromkeys(text, "str"),
        keep_default_na=False,
        na_values=[MISSING],
    )
    for name in set(text) & set(table):
        table[name] = table[name].str.replace(f"^'({_FORMULA})", r"\1", regex=True)
    return conform(output, table)
