"""What the top of the group's report says, and what stands in for a scalp map."""

import re

import numpy as np
from matplotlib.figure import Figure

from bids_app import head
from bids_app.plotting.scalp import scalp_map
from bids_app.recording import Infant
from tests.app.support import app


def test_the_group_carries_up_the_cleanings_warning_and_gives_one_reason_once(
    small_cohort, tmp_path, no_figures
):
    (tmp_path / "s.toml").write_text('[cleaning]\nartifacts.rule = "zscore"')
    options = ["--analyses", "sources", "--config", tmp_path / "s.toml"]
    assert app(small_cohort, tmp_path / "out", "participant", *options) == 0
    assert app(small_cohort, tmp_path / "out", "group") == 0
    top = (tmp_path / "out/group.html").read_text("utf-8").partition("<section")[0]
    assert "In 3 of 3 sessions: The zscore rule takes large bursts" in top
    assert re.search(r"No session has this result\. Sources need 12 EEG channels", top)


def test_bipolar_channels_are_drawn_by_name_with_their_values():
    names = ["C3-P3", "C4-P4", "P3-P4"]
    cap = head.place_cap(names, Infant("01"), None, head.HeadSettings())
    ax = Figure().subplots()
    scalp_map(ax, cap, names, [2, np.nan, -1])
    assert [text.get_text() for text in ax.texts] == ["C3-P3", "P3-P4"]
    assert ax.collections[0].get_array().tolist() == [2, -1]
