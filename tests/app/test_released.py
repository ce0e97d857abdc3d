"""What a release has offered stays. Add to the lists in released/; never take from them."""

from pathlib import Path

import pytest

import derivatives_schema as schema
from bids_app import arguments, settings
from bids_app.derivatives.provenance import flatten
from bids_app.derivatives.records import Record, SessionRecord
from bids_app.simulation.cli import _parser as simulator_parser

RELEASED = Path(__file__).parent / "released"


def interface():
    parsers = (arguments.build_parser(), simulator_parser())
    flags = [
        f"{p.prog} {flag}"
        for p in parsers
        for action in p._actions
        for flag in action.option_strings
    ]
    return {*flags, *(f"setting {name}" for name in flatten(settings.load().model_dump()))}


def layout():
    lines = {
        f"record {model.__name__} {name}"
        for model in (Record, SessionRecord)
        for name in model.model_fields
    }
    for output in schema.outputs().values():
        lines.add(f"{output.key} {output.scope} {output.ending}")
        for name, column in output.columns.items():
            need = "optional" if column.optional else "required"
            lines.add(f"{output.key} {name} {column.type} [{column.units}] {need}")
    return lines


def released(name):
    return set((RELEASED / name).read_text("utf-8").splitlines())


@pytest.mark.parametrize(
    ("name", "current"),
    [("interface.txt", interface), (f"format-{schema.format_version()}.txt", layout)],
)
def test_nothing_that_was_released_is_gone_or_changed(name, current):
    assert released(name) - current() == set()


def test_no_released_file_has_gained_a_required_column():
    old = released(f"format-{schema.format_version()}.txt")
    keys = {line.split()[0] for line in old}
    assert [
        line for line in layout() - old if line.split()[0] in keys and line.endswith("required")
    ] == []
