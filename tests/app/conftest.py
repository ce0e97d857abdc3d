import shutil

import pytest

from bids_app.report import page
from bids_app.simulation import cohort_specs, write_cohort
from tests.app.support import QUICK, app


@pytest.fixture(scope="module")
def no_figures():
    """Leave the figures out of the reports, where a test is about something else."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "_draw", lambda part, section, dpi: ([], ""))
        yield


@pytest.fixture(scope="session")
def small_cohort(tmp_path_factory):
    root = tmp_path_factory.mktemp("small") / "my bids"
    trials = {"trials": {"voice": 6, "click": 6}}
    write_cohort(root, cohort_specs("auditory", 3, 1, channels=9, auditory=trials))
    return root


@pytest.fixture(scope="module")
def finished(small_cohort, tmp_path_factory, no_figures):
    out = tmp_path_factory.mktemp("finished") / "my output"
    assert app(small_cohort, out, "participant", *QUICK) == 0
    assert app(small_cohort, out, "group") == 0
    return out


@pytest.fixture
def copies(small_cohort, finished, tmp_path):
    """The dataset and its finished output, to change at will."""
    return shutil.copytree(small_cohort, tmp_path / "in"), shutil.copytree(
        finished, tmp_path / "out"
    )
