from support import run_example


def test_pytorch_picks_the_same_actions(client, tmp_path):
    overrides = {"receivers": 3, "source.states": 3, "caps.aoii": 30}
    overrides["cost.receiver_weights"] = [1, 2, 1]
    agent = client.train(overrides=overrides, hyperparameters={"slots": 100_000, "checkpoints": 1})
    client.download(agent, tmp_path)
    agreement, variety = run_example("torch_weights.py", tmp_path).split(", of ")
    assert agreement == "1000 of 1000 actions are the same"
    # Agreeing on a constant policy would show nothing.
    assert int(variety.split()[0]) >= 3
