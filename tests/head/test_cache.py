import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bids_app.head import cache
from bids_app.recording import Infant
from bids_app.simulation.caps import CAPS

NAMES = CAPS[9]


@pytest.fixture(autouse=True)
def _nothing_in_memory(monkeypatch):
    class Forgetful(dict):
        def __setitem__(self, key, value):
            pass

    monkeypatch.setattr(cache, "_recent", Forgetful())


def stored(folder):
    return sorted(folder.glob("*.npz"))


def test_a_head_from_another_infants_cache_is_the_fresh_one_bit_for_bit(make_head, tmp_path):
    make_head(Infant("a", None, 0.287), NAMES[::-1], tmp_path)
    second = Infant("b", None, 0.293)
    reused, fresh = make_head(second, NAMES, tmp_path), make_head(second, NAMES, None)
    assert len(stored(tmp_path)) == 1
    np.testing.assert_array_equal(reused.gain, fresh.gain)


def test_another_size_cap_or_tissue_is_solved_anew(make_head, tmp_path):
    make_head(names=NAMES, cache=tmp_path)
    make_head(Infant("a", None, 0.30), NAMES, tmp_path)
    make_head(names=NAMES[1:], cache=tmp_path)
    make_head(names=NAMES, cache=tmp_path, conductivity={"skull_s_per_m": 0.1})
    assert len(stored(tmp_path)) == 4


def test_jobs_that_start_together_solve_once(tmp_path):
    calls = []

    def solve():
        calls.append(1)
        time.sleep(0.1)
        return np.arange(5.0)

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: cache.cached("key", tmp_path, solve), range(4)))
    assert len(calls) == 1
    np.testing.assert_array_equal(found, [np.arange(5.0)] * 4)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:200], lambda b: b"", lambda b: b[:900] + b"x" + b[901:]]
)
def test_a_damaged_file_is_replaced(tmp_path, damage):
    cache.cached("key", tmp_path, lambda: np.ones(1000))
    (path,) = stored(tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    assert cache.cached("key", tmp_path, lambda: np.full(1000, 2))[0] == 2
    assert cache.cached("key", tmp_path, lambda: np.full(1000, 3))[0] == 2


def test_a_folder_that_cannot_be_made_only_costs_a_solve(tmp_path):
    (tmp_path / "file").touch()
    assert cache.cached("key", tmp_path / "file" / "cache", lambda: np.ones(2)).sum() == 2
