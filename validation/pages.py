"""Keep the generated sections of a docs page."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def _section(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- begin {name} -->\n).*?(?=<!-- end {name} -->)", re.DOTALL)


def section_names(page: str) -> list[str]:
    return re.findall(r"<!-- begin (\w+) -->", (DOCS / page).read_text(encoding="utf-8"))


def replace_section(page: str, name: str, text: str) -> None:
    path = DOCS / page
    content, count = _section(name).subn(
        lambda match: text.strip() + "\n", path.read_text(encoding="utf-8")
    )
    if count != 1:
        raise SystemExit(f"{path} must have one pair of markers for '{name}'.")
    path.write_text(content, encoding="utf-8")
