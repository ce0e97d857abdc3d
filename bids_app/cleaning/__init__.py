"""From a recording as it was read to one that can be analysed."""

from bids_app.cleaning.corrections import Corrections
from bids_app.cleaning.pipeline import clean
from bids_app.cleaning.settings import CleaningSettings

__all__ = ["CleaningSettings", "Corrections", "clean"]
