"""The infant's head: electrode places, lead fields, spatial filters and dipole fits."""

from bids_app.head.cap import place_cap
from bids_app.head.settings import HeadSettings
from bids_app.head.templates import template_directions

__all__ = ["HeadSettings", "place_cap", "template_directions"]
