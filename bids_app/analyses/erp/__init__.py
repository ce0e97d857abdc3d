"""Auditory evoked potentials: averages, peaks, contrasts and components (Kaminska 2018, 2025)."""

from bids_app.analyses.contract import Analysis
from bids_app.analyses.erp.compare import compare
from bids_app.analyses.erp.group_panels import group_panels
from bids_app.analyses.erp.measure import check, measure
from bids_app.analyses.erp.session_panels import session_panels
from bids_app.analyses.erp.settings import ErpSettings
from bids_app.analyses.erp.text import REFERENCES, methods

ANALYSIS = Analysis(
    title="Evoked potentials",
    settings=ErpSettings,
    check=check,
    measure=measure,
    compare=compare,
    session_panels=session_panels,
    group_panels=group_panels,
    methods=methods,
    references=REFERENCES,
)
