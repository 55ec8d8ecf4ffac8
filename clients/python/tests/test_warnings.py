"""What the command would warn of reaches a Python user."""

import gymnasium as gym
import numpy as np
import pytest

import aoii_gym
from support import ENV_ID

SMALL = {"receivers": 2}
START = np.zeros(10, np.uint8)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: aoii_gym.Client().solve(SMALL),
        lambda: aoii_gym.Client().act("oracle", START, SMALL),
        lambda: aoii_gym.Client().q_values(START, SMALL),
        lambda: aoii_gym.evaluate("tbp", SMALL, steps=5000, regret=True),
        lambda: gym.make(ENV_ID, scenario=SMALL, regret=True),
        lambda: aoii_gym.AoIIVectorEnv(2, scenario=SMALL, regret="bound"),
    ],
)
def test_a_cache_that_cannot_be_written(solve, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("AOII_GYM_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.warns(UserWarning, match="cach"):
        solve()


def test_a_damaged_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AOII_GYM_CACHE", str(tmp_path))
    with aoii_gym.Client() as client:
        cost = client.solve(SMALL).cost
    for entry in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        entry.write_bytes(entry.read_bytes()[:100])
    with pytest.warns(UserWarning, match="cached") as caught:
        assert aoii_gym.Client().solve(SMALL).cost == cost
    assert caught[0].filename == __file__


def test_a_family_warns_once_of_a_cache_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("AOII_GYM_CACHE", str(tmp_path / "file" / "cache"))
    family = {"receivers": 2, "vary": {"channel.broadcast": [0.5, 0.6, 0.7]}}
    with pytest.warns(UserWarning, match="not caching") as caught:
        aoii_gym.Client().solve(family)
    assert len(caught) == 1
