import pytest
from torchrl.envs import GymWrapper
from torchrl.envs.utils import check_env_specs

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


def test_the_example_beats_the_baselines():
    gap = float(run_example("train_torchrl.py", "--updates", 600).split()[-1].removesuffix("%"))
    assert gap / 100 < min(aoii_gym.evaluate(agent).gap for agent in ("tbp", "maup"))
