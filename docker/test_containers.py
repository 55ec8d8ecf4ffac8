"""Runs the commands of docs/containers.md, and then breaks the servers under a training job."""

import contextlib
import json
import os
import re
import secrets
import shutil
import subprocess
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.timeout(3600)

ROOT = Path(__file__).parents[1]
COMPOSE = "docker compose -f docker/compose.yaml"
BASES = {
    "RUST_IMAGE": "aoii-gym-base-rust",
    "BASE_IMAGE": "aoii-gym-base-debian",
    "PYTHON_IMAGE": "aoii-gym-base-python",
    "MICROMAMBA_IMAGE": "aoii-gym-base-micromamba",
}
# The job has to last through the slowest fault, which replaces both servers.
SLOTS = 1_500_000


@pytest.fixture(scope="module", autouse=True)
def project(tmp_path_factory):
    """Gives the tests a Compose project of their own, and a `docker` that needs no registry."""
    docker, folder = shutil.which("docker"), tmp_path_factory.mktemp("bin")
    has_plugin = subprocess.run([docker, "compose", "version"], capture_output=True).returncode == 0
    compose = f'"{docker}" compose' if has_plugin else "docker-compose"
    bases = " ".join(f"--build-arg {name}" for name in BASES)
    (folder / "docker").write_text(f"""#!/bin/sh
case $1 in
    build) shift; exec "{docker}" build {bases} "$@" ;;
    compose) shift; exec {compose} "$@" ;;
    *) exec "{docker}" "$@" ;;
esac
""")
    (folder / "docker").chmod(0o755)
    name = f"aoii-gym-test-{secrets.token_hex(4)}"
    variables = {
        "PATH": f"{folder}:{os.environ['PATH']}",
        "TMPDIR": str(folder),
        "COMPOSE_PROJECT_NAME": name,
        "AOII_GYM_TOKEN": secrets.token_hex(16),
    }
    with pytest.MonkeyPatch.context() as patch:
        for variable, value in (BASES | variables).items():
            patch.setenv(variable, value)
        yield name
        shell(f"{COMPOSE} down --volumes --remove-orphans")


def shell(commands):
    done = subprocess.run(["bash", "-ec", commands], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, f"{commands}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    return done.stdout.strip()


def documented(heading):
    """Runs the first commands under a heading of the page."""
    page = (ROOT / "docs" / "containers.md").read_text()
    return shell(re.search(rf"^## {heading}\n.*?```sh\n(.*?)```", page, re.M | re.S)[1])


def eventually(condition):
    for _ in range(600):
        if found := condition():
            return found
        time.sleep(0.1)
    pytest.fail("it did not happen within a minute")


@contextlib.contextmanager
def detached(command):
    """Starts a container, and removes it afterwards."""
    container = shell(command).split()[-1]
    try:
        yield container
    finally:
        shell(f"docker rm --force {container}")


def is_healthy(container):
    return shell(f"docker inspect -f '{{{{.State.Health.Status}}}}' {container}") == "healthy"


def stopped(container):
    """Sends SIGTERM, and returns the exit status."""
    return int(shell(f"docker stop {container} >/dev/null; docker wait {container}"))


def score(folder):
    return json.loads(
        shell(f"{COMPOSE} run --rm --no-deps -T --entrypoint cat learner {folder}/score.json")
    )


def test_one_server():
    assert "max-pools" in documented("One server")


def test_compose():
    assert "ppo" in documented("Compose").lower()
    assert 0 <= score("/results")["gap"] < 0.05


def test_compose_with_tls_gives_the_same_score():
    documented("TLS")
    assert score("/results/tls") == score("/results")


def test_the_full_server_trains_a_dqn():
    documented("The trainer")
    train = "import aoii_gym as a; c = a.Client(); print(c.evaluate(c.train(seed=1)).gap)"
    with detached("docker run -d --network none -e AOII_GYM_TOKEN aoii-gym-server-full") as server:
        eventually(lambda: is_healthy(server))
        beside = (
            f"--network container:{server} -e AOII_GYM_TOKEN -e AOII_GYM_ADDRESS=127.0.0.1:50051"
        )
        assert 0 <= float(shell(f"docker run --rm {beside} aoii-gym-learner -c '{train}'")) < 0.01
        assert stopped(server) == 0


@pytest.mark.parametrize("image", ["server", "server-full", "learner"])
def test_no_image_runs_as_root_or_is_healthy_without_a_server(image):
    run = f"docker run --rm --network none --entrypoint sh aoii-gym-{image} -c"
    assert shell(f"{run} 'id -u; aoii-gym status --health || echo unhealthy'") == "10001\nunhealthy"


def test_the_learner_has_no_cuda():
    check = "import torch; print(torch.version.cuda)"
    assert shell(f"docker run --rm --network none aoii-gym-learner -c '{check}'") == "None"


def servers():
    return shell(f"{COMPOSE} ps -q server").split()


def busy_server():
    """Waits until a server has the job's pool and has stepped it, and returns that server."""

    def is_busy(server):
        status = json.loads(shell(f"docker exec {server} aoii-gym status --json"))
        return status["usage"]["max-pools"]["used"] > 0 and status["steps"] > 0

    return eventually(lambda: next(filter(is_busy, servers()), None))


@contextlib.contextmanager
def job(name):
    shell(f"{COMPOSE} up -d --force-recreate server")
    eventually(lambda: all(map(is_healthy, servers())))
    train = f"examples/train_sb3.py ppo --slots {SLOTS} --out /results/{name}"
    with detached(f"{COMPOSE} run -d --no-deps learner {train}") as learner:
        yield learner


def rebuilds(learner):
    """Waits for the job's end, and returns how often its pool was rebuilt."""
    status, log = shell(f"docker wait {learner}"), shell(f"docker logs {learner} 2>&1")
    assert status == "0", log
    return log.count("an environment was rebuilt")


@pytest.fixture(scope="module")
def undisturbed():
    with job("undisturbed") as learner:
        assert rebuilds(learner) == 0
    return score("/results/undisturbed")


def test_the_learner_is_healthy_and_stops_on_sigterm():
    with job("stopped") as learner:
        busy_server()
        assert shell(f"docker exec {learner} aoii-gym status --health") == "SERVING"
        assert stopped(learner) == 143


@pytest.mark.parametrize("fault", ["kill", "pause", "network disconnect {}_default"])
def test_a_job_outlives_its_server(fault, project, undisturbed):
    name = fault.split()[0]
    with job(name) as learner:
        server = busy_server()
        shell(f"docker {fault.format(project)} {server}")
        try:
            assert rebuilds(learner) == 1
        finally:
            shell(f"docker rm --force {server}")
    assert score(f"/results/{name}") == undisturbed


def test_a_job_outlives_both_servers_being_replaced(undisturbed):
    with job("replaced") as learner:
        first = busy_server()
        for server in sorted(servers(), key=lambda server: server != first):
            assert stopped(server) == 0
            shell(f"docker rm {server}; {COMPOSE} up -d --no-recreate server")
            eventually(lambda: all(map(is_healthy, servers())))
        assert rebuilds(learner) == 2
    assert score("/results/replaced") == undisturbed
