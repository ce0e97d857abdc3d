import os
import sys

import pytest

from bids_app.dataset import run_validator


def test_the_validator_is_found_beside_python_and_needs_no_home(dataset, monkeypatch, tmp_path):
    pytest.importorskip("bids_validator_deno")
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("HOME", str(tmp_path / "absent"))
    dataset.write("sub-01/eeg/stray.txt", b"x")
    paths = [dataset.root, *dataset.root.rglob("*")]
    for path in paths:
        os.utime(path, (0, 0))
    assert "NOT_INCLUDED: sub-01/eeg/stray.txt" in run_validator(dataset.root)
    assert {path.stat().st_mtime for path in paths} == {0}
    assert not (tmp_path / "absent").exists()


def test_only_the_selected_participants_are_validated(dataset):
    pytest.importorskip("bids_validator_deno")
    dataset.write("participants.tsv", "participant_id;sub-01;sub-02")
    alone = run_validator(dataset.root)
    dataset.write("sub-02/eeg/stray.txt", b"x")
    assert run_validator(dataset.root, ("01",)) == alone
    assert any("SIDECAR_KEY_REQUIRED" in finding for finding in alone)


def test_an_absent_validator_gives_none_and_a_broken_one_a_finding(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert run_validator(tmp_path) is None
    script = tmp_path / "bids-validator-deno"
    script.write_text('#!/bin/sh\n[ -w "$DENO_DIR" ] && echo "check $DENO_NO_UPDATE_CHECK" >&2\n')
    script.chmod(0o755)
    assert run_validator(tmp_path) == ["The BIDS validator did not finish: check 1"]
