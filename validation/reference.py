"""Make the docs pages that follow from the schema and the settings."""

import derivatives_schema as schema
from bids_app import settings
from validation.common import markdown_table
from validation.pages import DOCS, replace_section

_PREFIXES = {"recording": "<recording>", "session": "<session>", "group": "group/task-<task>"}


def _column(name: str, column: schema.Column) -> list[str]:
    kind = f"{column.type} [{', '.join(column.dims)}]" if column.dims else column.type
    levels = f" One of {', '.join(f'`{one}`' for one in column.levels)}." if column.levels else ""
    meaning = column.description + levels + (" May be absent." if column.optional else "")
    return [f"`{name}`", kind, column.units, " ".join(meaning.split()).replace("|", r"\|")]


def _output(output: schema.Output) -> str:
    parts = [f"#### `{_PREFIXES[output.scope]}_{output.ending}`", output.description.strip()]
    if output.columns:
        header = ["Array" if output.format == "arrays" else "Column", "Type", "Units", "Meaning"]
        parts.append(markdown_table(header, [_column(*item) for item in output.columns.items()]))
    return "\n\n".join(parts)


def outputs_text() -> str:
    outputs = schema.outputs().values()
    blocks = []
    for part in dict.fromkeys(["pipeline", "cleaning", *(output.part for output in outputs)]):
        blocks += [f"### {part}", *(_output(output) for output in outputs if output.part == part)]
    return "\n\n".join(blocks)


def settings_text() -> str:
    return settings.to_toml(settings.load()) + "\n"


if __name__ == "__main__":
    replace_section("outputs.md", "files", outputs_text())
    (DOCS / "settings.toml").write_text(settings_text(), encoding="utf-8")
