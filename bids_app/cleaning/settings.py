"""The [cleaning] table of the settings file."""

from typing import Literal

from bids_app.parameters import NonNegative, Parameters


class CleaningSettings(Parameters):
    """Bad channels, artifacts, mains, heartbeats and independent components."""

    rate_hz: Literal[256] = 256
    """The working rate. It is fixed, and stated here for the record."""
    dc_highpass_hz: NonNegative = 0.16
    """First-order high-pass given to DC recordings; 0 for none."""
    remove_offsets: bool = True
    """Take each channel's median from each unbroken stretch."""
