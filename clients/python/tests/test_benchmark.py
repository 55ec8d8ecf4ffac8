import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import aoii_gym
from support import find_binary, run_example

SAMPLE = Path(__file__).parent / "samples" / "results-v1.json"
SUITE = {"two": {"receivers": 2}, "three": {"receivers": 3}}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.json"


@pytest.fixture
def run(address, out):
    common = {"agent": "mine", "out": out, "suite": SUITE, "seeds": [0, 1], "steps": 10_000}
    return lambda build, **options: aoii_gym.benchmark(build, address=address, **common | options)


def maup(setting, seed):
    return "maup"


def never(setting, seed):
    pytest.fail("nothing should have been built")


def test_each_run_is_saved_with_its_scenario_score_and_curve(run, out, client):
    runs = run(lambda setting, seed: ("maup", [aoii_gym.CurvePoint(np.int64(5), np.float32(2))]))
    assert json.loads(out.read_text())["runs"] == runs
    last = runs[-1]
    assert (len(runs), last["setting"], last["seed"]) == (4, "three", 1)
    assert last["scenario"] == client.check(SUITE["three"])
    expected = client.evaluate("maup", SUITE["three"], steps=10_000, seed=1).as_dict()
    assert last["score"] == expected | {"agent": "mine"}
    assert last["curve"] == [{"slots": 5, "cost": 2.0, "gap": None}]


def test_an_interrupted_benchmark_resumes_where_it_stopped(run):
    built = []

    def build(setting, seed):
        built.append((setting.name, seed))
        if len(built) == 3:
            raise KeyboardInterrupt
        return "maup"

    with pytest.raises(KeyboardInterrupt):
        run(build)
    assert len(run(build)) == 4
    assert built == [("two", 0), ("two", 1), ("three", 0), ("three", 0), ("three", 1)]


def test_benchmarks_that_overlap_in_time_keep_each_others_runs(run, out):
    def build(setting, seed):
        run(maup, agent="other")
        return "tbp"

    run(build)
    agents = [each["agent"] for each in json.loads(out.read_text())["runs"]]
    assert agents == ["other"] * 4 + ["mine"] * 4


def test_a_stored_file_is_resumed_and_extended(run, out):
    shutil.copy(SAMPLE, out)
    stored = json.loads(SAMPLE.read_text())["runs"]
    assert run(never, suite={"two": SUITE["two"]}, seeds=[0]) == stored
    run(maup)
    assert json.loads(out.read_text())["runs"][0] == stored[0]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:-30], "cannot be used as a results file"),
        (lambda text: "", "cannot be used as a results file"),
        (lambda text: "[]", "its format is not"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "version 2"),
        (lambda text: text.replace('"score"', '"scor"'), "run 1 has no valid 'score'"),
        (lambda text: text.replace('"seed": 0', '"seed": NaN'), "NaN"),
        (
            lambda text: text.replace('"receivers": 2', '"receivers": 5'),
            "different scenario.*'two'",
        ),
    ],
)
def test_a_damaged_or_conflicting_file_is_refused_and_left_alone(run, out, damage, cause):
    damaged = damage(SAMPLE.read_text())
    out.write_text(damaged)
    with pytest.raises(ValueError, match=cause):
        run(never)
    assert out.read_text() == damaged


def test_an_unknown_suite_lists_the_known_ones(run):
    with pytest.raises(ValueError, match="quick"):
        run(never, suite="fast")


def test_the_examples_results_make_a_report(out, tmp_path):
    run_example("benchmark.py", out, "--seeds", 1, "--steps", 10_000)
    page = tmp_path / "report.html"
    subprocess.run([find_binary(), "report", out, SAMPLE, "--out", page], check=True)
    assert "count-the-wrong" in page.read_text()


def test_the_file_that_reproduce_writes_is_extended(run, tmp_path):
    command = ["reproduce", "--out", tmp_path, "--figure", "receivers", "--no-dqn", "--seeds", "1"]
    subprocess.run([find_binary(), *command], check=True, capture_output=True)
    (out,) = tmp_path.glob("**/*.json")
    before = json.loads(out.read_text())["runs"]
    suite = {"receivers/K=2": {"receivers": 2}}
    added = run(maup, out=out, suite=suite, seeds=[0])
    assert json.loads(out.read_text())["runs"] == before + added
