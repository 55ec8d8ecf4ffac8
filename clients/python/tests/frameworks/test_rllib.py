import re

import pytest

from support import run_example


@pytest.fixture
def local_ray(monkeypatch, tmp_path):
    """Keeps Ray on loopback and off the network."""
    monkeypatch.setenv("RAY_ADDRESS", "local")
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    # Despite its name this works on Linux too. Ray otherwise finds its address by way of 8.8.8.8.
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    # Without this file Ray asks cloud metadata services where it is, even with usage stats off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.mark.timeout(400)
@pytest.mark.usefixtures("local_ray")
def test_runners_use_both_servers_and_the_gap_falls(serve):
    first, second = serve(), serve()
    output = run_example("train_rllib.py", first.address, second.address, "--iterations", 4)
    gaps = [float(gap) for gap in re.findall(r"gap ([\d.]+)%", output)]
    assert len(gaps) == 5
    assert gaps[-1] < gaps[0] / 2
    assert min(server.status()["steps"] for server in (first, second)) >= 4 * 2048
