"""A recorded step as a section of a report."""

from collections.abc import Callable, Iterable, Sequence

from bids_app import analyses, head
from bids_app.derivatives.records import Record
from bids_app.plotting.panel import Panel
from bids_app.report.page import Section
from bids_app.settings import Settings


def methods_text(name: str, settings: Settings) -> str:
    analysis = analyses.load(name)
    text = analysis.methods(settings.of(name))
    return f"{text} {head.methods(settings.head)}" if analysis.needs_head else text


def section(
    record: Record,
    title: str,
    panels: Callable[[], Iterable[Panel]],
    methods: str = "",
    references: Sequence[str] = (),
) -> Section:
    if record.status != "done":
        return Section(record.step, title, record.status, record.reason)
    return Section(
        record.step,
        title,
        findings=record.findings,
        notes=record.notes,
        panels=panels,
        methods=methods,
        references=references,
    )
