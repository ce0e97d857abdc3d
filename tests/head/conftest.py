import pytest

from bids_app.head import HeadSettings, build_head, place_cap
from bids_app.recording import Infant
from bids_app.simulation.caps import CAPS

INFANT = Infant("01", 32.0, 0.29)


@pytest.fixture(scope="session")
def make_head():
    """Build a quick head. Keywords are settings."""

    def make(infant=INFANT, names=CAPS[32], cache=None, **values):
        settings = HeadSettings(**{"mesh": "coarse", "grid_steps": 6} | values)
        return build_head(place_cap(names, infant, None, settings), infant, settings, cache)

    return make


@pytest.fixture(scope="session")
def head(make_head):
    return make_head()
