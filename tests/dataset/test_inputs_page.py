import re
import tomllib
from pathlib import Path

import pytest

from bids_app.dataset import (
    DatasetSettings,
    Selection,
    find_recordings,
    limits,
    read_recording,
    run_validator,
)

PAGE = (Path(__file__).parents[2] / "docs/inputs.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # MNE-BIDS remarks on the missing events
def test_the_recipe_turns_edf_files_into_a_valid_dataset(dataset, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("exports").mkdir()
    for name, annotations in (("first", [(5, None, "click")]), ("second", None)):
        dataset.edf(["EEG T3-Ref", "EEG T4-Ref"], annotations=annotations)
        dataset.source.file.rename(f"exports/{name}.edf")
    Path("infants.csv").write_text(block("csv"))
    exec(block("python"), {})
    sources = find_recordings(Path("my-dataset"), Selection())
    first, second = (read_recording(source, DatasetSettings()) for source in sources)
    assert (first.infant.age_weeks, first.infant.head_circumference_m) == (31 + 4 / 7, 0.285)
    assert (second.infant.age_weeks, second.infant.head_circumference_m) == (34, None)
    assert (first.eeg_names, list(first.stimuli.onset), first.mains_hz) == (("T7", "T8"), [5], 50)
    assert not run_validator(Path("my-dataset"))


def test_the_page_states_the_limits_and_settings_of_the_code():
    stated = re.findall(r"\d[\d,]*\d", PAGE.partition("## Limits")[2].partition("##")[0])
    in_code = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert sorted(int(number.replace(",", "")) for number in stated) == sorted(in_code)
    assert DatasetSettings(**tomllib.loads(block("toml"))["dataset"]).age_kind == "postnatal"
