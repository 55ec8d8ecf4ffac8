import gymnasium as gym
import numpy as np
import pytest

import aoii_gym
from support import cli_json, wait_until

TWO = {"receivers": 2}
SHORT = {"slots": 50_000}


@pytest.fixture(scope="module")
def trained(address):
    """An agent's id, and its learning curve."""
    curve = []
    with aoii_gym.Client(address=address) as client:
        yield client.train(TWO, hyperparameters=SHORT, progress=curve.append), curve


def test_a_trained_agent_acts_as_it_is_scored(client, trained):
    agent, curve = trained
    assert curve[-1].slots >= SHORT["slots"]
    by_id = client.evaluate(agent, TWO, steps=10_000)
    by_act = client.evaluate(lambda batch: client.act(agent, batch, TWO), TWO, steps=10_000)
    assert by_act.cost == by_id.cost < client.evaluate("idle", TWO, steps=10_000).cost


def test_an_agent_moves_through_a_run_directory(client, trained, tmp_path):
    agent, _ = trained
    run = tmp_path / "runs" / "first"
    client.download(agent, run)
    cost = client.evaluate(agent, TWO, steps=10_000).cost
    arguments = ["--set", "receivers=2", "--agent", f"dqn:{run}", "--steps", 10_000]
    assert cli_json("eval", "paper-receivers", *arguments)[0]["cost"] == cost

    uploaded = client.upload(run)
    assert client.evaluate(uploaded, TWO, steps=10_000).cost == cost
    client.delete(uploaded)
    with pytest.raises(aoii_gym.ServerError, match="NOT_FOUND"):
        client.download(uploaded, tmp_path / "second")


@pytest.mark.parametrize(
    "hidden", [{"channel": {"ack_loss": 0.5}}, {"vary": {"channel.broadcast": [0.1, 0.8]}}]
)
def test_an_agent_with_memory_plays_as_a_policy_and_moves_with_it(client, tmp_path, hidden):
    scenario = TWO | hidden
    agent = client.train(scenario, hyperparameters=SHORT | {"checkpoints": 1})
    client.download(agent, tmp_path)
    cost = client.evaluate(agent, scenario, steps=10_000).cost
    policy = client.policy(client.upload(tmp_path), scenario)
    assert client.evaluate(policy, scenario, steps=10_000).cost == cost

    envs = gym.make_vec("aoii_gym/AoII-v0", 500, scenario=scenario)
    observations, _ = envs.reset(seed=0)
    with pytest.raises(ValueError, match="policy"):
        client.act(agent, observations, scenario)
    for _ in range(100):
        observations, *_ = envs.step(policy(observations))
    forgets = np.arange(500) % 2 == 0
    policy.reset(forgets)
    same = policy(observations) == client.policy(agent, scenario)(observations)
    assert same[forgets].all()
    assert not same[~forgets].all()
    envs.close()


@pytest.mark.parametrize("name", ["weights.safetensors", "checkpoint.bin"])
def test_a_run_is_overwritten_only_when_asked(client, trained, tmp_path, name):
    old = tmp_path / name
    old.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        client.download(trained[0], tmp_path)
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "precious"
    client.download(trained[0], tmp_path, overwrite=True)
    assert client.upload(tmp_path)
    assert not (tmp_path / "checkpoint.bin").exists()


def test_damaged_weights_and_misspelt_hyperparameters_are_refused(client, trained, tmp_path):
    client.download(trained[0], tmp_path)
    (tmp_path / "weights.safetensors").write_text("damaged")
    with pytest.raises(ValueError, match="weights"):
        client.upload(tmp_path)
    with pytest.raises(ValueError, match="learning_rat"):
        client.train(hyperparameters={"learning_rat": 0.1})


def test_ctrl_c_during_training_stops_it_on_the_server(serve):
    def interrupt(point):
        assert server.used("max-trainings") == 1
        raise KeyboardInterrupt

    server = serve()
    with aoii_gym.Client(address=server.address) as client:
        with pytest.raises(KeyboardInterrupt):
            client.train(TWO, progress=interrupt)
        wait_until(lambda: server.used("max-trainings") == 0, seconds=10)
        assert server.used("max-agents") == 0
