"""A benchmark records the terms of each run, and loses nothing that was trained."""

import json
import multiprocessing
import pickle
import shutil
import signal
import subprocess

import gymnasium as gym
import numpy as np
import pytest

import aoii_gym
from aoii_gym import CurvePoint
from support import ENV_ID, STORED, find_binary, start_python

SMALL = {"receivers": 2}
pytestmark = pytest.mark.filterwarnings("ignore:the intervals of this score")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.json"


@pytest.fixture
def run(out):
    common = {"agent": "mine", "out": out, "suite": {"two": SMALL}, "seeds": [0], "steps": 2000}
    return lambda build, **options: aoii_gym.benchmark(build, **common | options)


def maup(setting, seed):
    return "maup"


def never(setting, seed):
    pytest.fail("nothing should have been built")


def idle(observations):
    return np.zeros(len(observations), int)


def play(envs, steps=10):
    envs.reset()
    for _ in range(steps):
        envs.step(np.zeros(envs.num_envs, int))


def report(out):
    page = out.with_suffix(".html")
    subprocess.run([find_binary(), "report", out, "--out", page], check=True)
    return page.read_text()


@pytest.mark.parametrize("path", ["file/results.json", "."])
def test_an_output_that_cannot_be_written_is_refused_first(run, tmp_path, path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=str(tmp_path / path)):
        run(never, out=tmp_path / path)


@pytest.mark.parametrize(
    ("point", "kept"),
    [
        (CurvePoint(2, np.nan), []),
        (CurvePoint(2, -np.inf, 0.1), []),
        (CurvePoint(2, 1.0, np.nan), [1.0]),
        (CurvePoint(2, 1e40, 1e300), [1e40]),
        (CurvePoint(-2, 1.0), []),
        (CurvePoint(np.nan, 1.0), []),
        ("no point", []),
    ],
)
def test_no_curve_costs_the_run(run, out, point, kept):
    (result,) = run(lambda setting, seed: ("maup", [CurvePoint(1, 3.0, 0.5), point]))
    assert [each["cost"] for each in result["curve"]] == [3.0, *kept]
    assert "Learning curves" in report(out)


@pytest.mark.parametrize(
    ("other", "change"),
    [
        ({"steps": 3000}, "steps was 2000, and is now 3000"),
        ({"steps": None}, "steps was 2000, and is now 1000000"),
        ({"regret": False}, 'regret was "bound", and is now "none"'),
        ({"budget": 10}, "budget was unset, and is now 10"),
    ],
)
def test_other_terms_are_refused_for_an_agent_and_told_for_another(run, other, change, capsys):
    run(maup)
    for seeds in ([0], [1]):
        with pytest.raises(ValueError, match=change):
            run(never, seeds=seeds, **other)
    run(maup, agent="another", **other)
    assert change in capsys.readouterr().err


def test_the_runs_of_the_last_release_are_resumed_with_ordered_ranges(run, out):
    shutil.copy(STORED / "results-0.2.json", out)
    stored = json.loads(out.read_text())["runs"][-1]
    terms = {"agent": "planner", "suite": "ladder", "settings": ["plain-16"], "steps": 5000}
    (score,) = (each["score"] for each in run(never, **terms))
    assert score["gap_at_most"] == score["bound_regret"] / score["lower_bound"]
    assert score["gap_at_most"] != stored["score"]["gap_at_most"]
    with pytest.raises(ValueError, match='regret was "bound"'):
        run(never, **terms, regret=False)


def test_a_short_score_on_the_ladder_is_not_ranked(run, out):
    (result,) = run(maup, suite="ladder", settings=["plain-16"], regret=False)
    assert "2,000 steps" in result["unranked"]
    assert "mine</strong> was scored on other steps" in report(out)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_environments_that_build_makes_itself_count_too(run, out, address, mode):
    def build(setting, seed):
        play(setting.make_vec(2))
        play(gym.make_vec(ENV_ID, 8, mode, scenario=setting.scenario, address=address))
        return idle

    (result,) = run(build, budget=99, address=address)
    assert (result["slots"], result["over_budget"]) == (100, True)
    assert "cumulative_regret" not in result
    assert "There is no ranking" in report(out)


def train_elsewhere():
    play(gym.make_vec(ENV_ID, 2))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("curve", [[], [CurvePoint(20, 1.0)]])
def test_training_in_a_child_process_is_marked_unless_a_curve_counts_it(run, curve):
    def build(setting, seed):
        child = multiprocessing.get_context("fork").Process(target=train_elsewhere)
        child.start()
        child.join()
        return idle, curve

    (result,) = run(build, budget=99)
    assert ("unranked" in result, result.get("slots")) == ((False, 20) if curve else (True, None))


@pytest.mark.parametrize("own", [False, True])
def test_a_function_sees_what_it_trained_on_or_is_warned(run, own, capsys):
    seen = set()

    def build(setting, seed):
        play((aoii_gym.AoIIVectorEnv if own else setting.make_vec)(2, observation="features"))
        return lambda rows: seen.add(rows.dtype.name) or idle(rows)

    run(build)
    assert seen == {"float32"}
    assert "warning" not in capsys.readouterr().err
    run(build, agent="another", observation="state")
    assert "trained on 'features', but scored on 'state'" in capsys.readouterr().err


def test_the_solving_is_done_before_build_is_timed(run, tmp_path, monkeypatch):
    monkeypatch.setenv("AOII_GYM_CACHE", str(tmp_path / "cache"))

    def build(setting, seed):
        assert list((tmp_path / "cache").glob("*.oracle"))
        return "maup"

    assert len(run(build)) == 1


def test_a_policy_that_cannot_be_scored_is_kept(run, tmp_path):
    with pytest.raises(ValueError, match="out of range") as raised:
        run(lambda setting, seed: lambda rows: np.full(len(rows), 77))
    (saved,) = tmp_path.glob("unscored-*/policy.pkl")
    assert raised.value.policy([0]) == pickle.loads(saved.read_bytes())([0]) == 77


def test_a_run_that_cannot_be_saved_is_set_aside(run, out, tmp_path):
    def build(setting, seed):
        out.write_text("my notes")
        return "maup"

    with pytest.raises(ValueError, match="unsaved-"):
        run(build)
    (aside,) = tmp_path.glob("unsaved-*.json")
    assert (out.read_text(), len(run(never, out=aside))) == ("my notes", 1)


def test_a_kill_loses_no_run_of_a_large_file(run, out):
    seeds = range(200)
    code = f"""
def build(setting, seed):
    return "maup" if seed < {len(seeds)} else os.kill(os.getpid(), 9)
aoii_gym.benchmark(build, agent="mine", out={str(out)!r}, suite={{"two": {SMALL}}}, steps=2,
    seeds=range(1000))"""
    with start_python(code, PYTHONWARNINGS="ignore") as child:
        assert child.wait() == -signal.SIGKILL
    report(out)
    assert len(out.with_suffix(".csv").read_text().splitlines()) == 1 + len(seeds)
    runs = run(never, seeds=seeds, steps=2)
    assert json.loads(out.read_text())["runs"] == runs
    assert not list(out.parent.glob("*.pending"))


def test_no_name_drives_the_terminal(run, capsys):
    run(maup, suite={"a\x1b[2J\x9b\n": SMALL})
    assert r"a\x1b[2J\x9b\n, seed 0" in capsys.readouterr().err


def test_a_settings_environments_have_the_direct_base_by_which_skrl_knows_them():
    envs = aoii_gym.Setting("two", SMALL).make_vec(2)
    assert gym.vector.VectorEnv in type(envs).__bases__
