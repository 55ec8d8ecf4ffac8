import pytest
import torch
from torchrl.envs import GymWrapper, TransformedEnv, VecNormV2
from torchrl.envs.utils import check_env_specs
from torchrl.modules import MLP, QValueActor

import aoii_gym
from support import run_example


@pytest.mark.parametrize("observation", ["state", "features"])
@pytest.mark.parametrize("vector", [{}, {"num_envs": 3, "autoreset_mode": "SameStep"}])
def test_specs_hold_and_time_limits_are_truncations(make, observation, vector):
    env = make(observation=observation, episode_steps=5, **vector)
    wrapped = GymWrapper(env, categorical_action_encoding=True)
    check_env_specs(wrapped)
    following = wrapped.rollout(10, break_when_any_done=False)["next"]
    assert following["truncated"].reshape(-1, 10)[0].nonzero().flatten().tolist() == [4, 9]
    assert not following["terminated"].any()


@pytest.mark.parametrize("vector", [{}, {"num_envs": 3, "autoreset_mode": "SameStep"}])
def test_specs_hold_on_a_family_with_losses(make, vector):
    family = {"channel": {"ack_loss": 0.5}, "vary": {"channel.broadcast": [0.2, 0.7]}}
    env = make(scenario=family, true_state=True, episode_steps=5, **vector)
    wrapped = GymWrapper(env, categorical_action_encoding=True)
    check_env_specs(wrapped)
    assert wrapped.rollout(10, break_when_any_done=False)["next", "truncated"].any()


def test_the_example_beats_the_baselines():
    gap = float(run_example("train_torchrl.py", "--updates", 600).split()[-1].removesuffix("%"))
    assert gap / 100 < min(aoii_gym.evaluate(agent).gap for agent in ("tbp", "maup"))


@torch.no_grad()
@pytest.mark.filterwarnings("ignore:Nested TransformedEnvs", "ignore:Support of VecNormV2")
def test_an_actor_is_scored_under_its_transforms_which_learn_nothing(make, client):
    def wrap(envs):
        transform = VecNormV2(["observation"], reduce_batch_dims=True)
        return TransformedEnv(GymWrapper(envs, categorical_action_encoding=True), transform)

    torch.manual_seed(0)
    training = wrap(make(8, observation="features", autoreset_mode="SameStep"))
    training.rollout(20)
    normaliser = training.transform[-1]
    loc, scale = normaliser.loc["observation"].clone(), normaliser.scale["observation"].clone()
    network = MLP(31, 6, num_cells=[16])

    def as_trained(envs):
        env = GymWrapper(envs, categorical_action_encoding=True)
        return TransformedEnv(env, normaliser.clone())

    def by_hand(features):
        return network((torch.from_numpy(features) - loc) / scale).argmax(-1)

    options = {"observation": "features", "steps": 2000, "regret": False}
    actor = QValueActor(network, action_space="categorical")
    expected = client.evaluate(by_hand, **options).cost
    assert client.evaluate(actor, wrap=as_trained, **options).cost == expected
    assert torch.equal(normaliser.loc["observation"], loc)
    assert not normaliser.frozen
