"""The only code that writes HTML."""

from bids_app.report.group import TaskResults, write_group_report
from bids_app.report.participant import write_participant_report

__all__ = ["TaskResults", "write_group_report", "write_participant_report"]
