"""Time-frequency maps, inter-trial coherence and the gamma check (Kaminska 2025)."""

from bids_app.analyses.contract import Analysis
from bids_app.analyses.labels import KAMINSKA_2025
from bids_app.analyses.timefreq import compare, figures, measure
from bids_app.analyses.timefreq.settings import TimefreqSettings, methods

ANALYSIS = Analysis(
    title="Time-frequency",
    settings=TimefreqSettings,
    check=measure.check,
    measure=measure.measure,
    compare=compare.compare,
    session_panels=figures.session_panels,
    group_panels=figures.group_panels,
    methods=methods,
    references=(KAMINSKA_2025,),
)
