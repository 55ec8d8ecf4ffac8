"""Lost acknowledgements."""

import pickle

import numpy as np
import pytest
from gymnasium.spaces import Box
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.testing import assert_equal

from aoii_gym import ServerError
from support import cli_json, play, random_actions

INFORMED = {"receivers": 1, "source": {"dwell": {"mean": 20}}, "cost": {"transmit_weight": 2}}
LOSSY = INFORMED | {"channel": {"ack_loss": 0.5}}
SCALED = INFORMED | {"channel": {"unicast": 0.425, "overhear": 0.04, "broadcast": 0.225}}
FLAGS = ["receivers=1", "source.dwell.mean=20", "cost.transmit_weight=2", "channel.ack_loss=0.5"]


@pytest.mark.parametrize("observation", ["state", "features"])
def test_the_observation_is_the_view_and_all_else_is_of_the_truth(make, observation):
    measured = {"regret": True, "cost_parts": True, "episode_steps": 60}
    envs = make(30, scenario=LOSSY, observation=observation, true_state=True, **measured)
    truth = make(30, scenario=INFORMED, **measured)
    view = make(30, scenario=SCALED, observation=observation, episode_steps=60)
    firsts = [each.reset(seed=2) for each in (envs, truth, view)]
    assert_equal((firsts[0][0], firsts[0][1]["true_state"]), (firsts[2][0], firsts[1][0]))
    actions = random_actions(envs, 100)
    for ours, true, seen in zip(
        *(play(each, actions) for each in (envs, truth, view)), strict=True
    ):
        assert ours[4].pop("_true_state").all()
        assert_equal((ours[0], ours[4].pop("true_state"), *ours[1:]), (seen[0], *true))
    assert "true_state" not in make(2, scenario=LOSSY).reset()[1]


def test_a_pickle_keeps_the_truth_and_a_frame_shows_the_view_too(make):
    envs, informed = (make(8, scenario=it, render_mode="rgb_array") for it in (LOSSY, INFORMED))
    actions = random_actions(envs, 70)
    for each in (envs, informed):
        assert each.reset(seed=0)[1] == {}
        play(each, actions)
    frames, true_frames = np.stack(envs.render()), np.stack(informed.render())
    is_view = (frames == 90).all(axis=-1)
    assert is_view.any()
    assert_equal(frames[~is_view], true_frames[~is_view])
    copy = pickle.loads(pickle.dumps(envs))
    assert_equal((copy.render(), play(copy, actions)), (envs.render(), play(envs, actions)))
    copy.close()
    check_env(make(scenario=LOSSY, true_state=True, render_mode="rgb_array"))


def test_a_solution_and_a_score_are_ranges_above_the_informed_optimum(client, make):
    solution, informed = client.solve(LOSSY), client.solve(INFORMED).cost
    assert (solution.exact, solution.informed) == (False, informed)
    assert 1.2 * informed < solution.lower <= solution.planner_cost < 1.02 * solution.lower
    printed = cli_json("solve", *(word for flag in FLAGS for word in ("--set", flag)))
    assert (printed["lower"], printed["informed"]) == (solution.lower, informed)

    planner, rule = (client.evaluate(it, LOSSY, regret="bound") for it in ("planner", "rule:1,9"))
    assert (planner.gap, planner.gap_at_least, planner.informed) == (None, 0, informed)
    assert planner.due_to_losses == pytest.approx(solution.lower - informed)
    assert planner.gap_at_most < 0.03 < rule.gap_at_least <= rule.gap_at_most
    assert rule.bound_regret == pytest.approx(rule.cost - rule.lower_bound, abs=2 * rule.cost_ci95)

    exact, bound = (make(50, scenario=LOSSY, regret=kind) for kind in (True, "bound"))
    for envs in (exact, bound):
        envs.reset(seed=0)
    for actions in random_actions(exact, 30):
        difference = exact.step(actions)[4]["regret"] - bound.step(actions)[4]["regret"]
        assert difference == pytest.approx(planner.due_to_losses, abs=1e-5)


@pytest.mark.parametrize("agent", ["planner", "greedy"])
def test_agents_on_beliefs_need_a_policy_and_score_alike_through_one(client, agent):
    with pytest.raises(ValueError, match="policy"):
        client.act(agent, np.zeros(6, int), LOSSY)
    with client.policy(agent, LOSSY) as policy:
        ours, theirs = (client.evaluate(it, LOSSY, steps=20_000) for it in (policy, agent))
    assert ours == theirs


def test_what_needs_the_true_state_is_refused_and_names_the_planner(client):
    family = LOSSY | {"vary": {"channel.unicast": [0.6, 0.9]}}
    for agent, scenario in [("oracle", LOSSY), ("oracle:1", LOSSY), ("planner", family)]:
        with pytest.raises(ValueError, match=r"(?s)channel\.ack_loss.*planner"):
            client.evaluate(agent, scenario)
    with pytest.raises(ServerError, match=r"(?s)channel\.ack_loss.*planner"):
        client.q_values(np.zeros(6, int), LOSSY)
    with pytest.raises(ServerError, match="budget on the rate"):
        client.solve(LOSSY, max_rate=0.1)


def test_a_family_with_losses_is_scored_and_the_informed_oracle_may_be_assumed(client):
    family = INFORMED | {"vary": {"channel.ack_loss": [0, 0.5]}}
    score = client.evaluate("greedy", family, steps=100_000)
    assert [member.gap is None for member in score.by_member] == [False, True]
    assert 0 < score.gap_at_least <= score.gap_at_most
    assert score.due_to_losses == pytest.approx(score.by_member[1].due_to_losses / 2, abs=1e-6)
    assert client.evaluate("oracle", LOSSY, assume=INFORMED, steps=100_000).gap_at_least > 0.05


class ShowReward(VectorWrapper):
    def __init__(self, envs):
        super().__init__(envs)
        self.single_observation_space = Box(-np.inf, np.inf, (1,))
        self.observation_space = batch_space(self.single_observation_space, envs.num_envs)

    def reset(self, **options):
        return np.zeros((self.num_envs, 1)), self.env.reset(**options)[1]

    def step(self, actions):
        _, rewards, *rest = self.env.step(actions)
        return rewards[:, None], rewards, *rest


def test_a_scored_policy_is_shown_no_reward(client):
    def policy(rewards):
        return (rewards[:, 0] < 0).astype(int)

    assert client.evaluate(policy, INFORMED, wrap=ShowReward, steps=20_000).cost > 0
    with pytest.raises(ValueError, match="show it the reward"):
        client.evaluate(policy, LOSSY, wrap=ShowReward, steps=20_000)
