"""Loads a `tuned` run's weights in PyTorch, and checks that it picks the server's actions.

aoii-gym train --out run
python torch_weights.py run
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import torch
from safetensors.torch import load_file
from torch import nn
from torch.nn.functional import relu

import aoii_gym


class SharedQNetwork(nn.Module):
    """From `features` observations to Q-values. These are rewards, so the greatest is the best."""

    def __init__(self, receivers: int, states: int, width: int) -> None:
        super().__init__()
        self.input = nn.Linear((5 + states) + 1 + (1 + states), width)
        self.identity = nn.Parameter(torch.zeros(receivers, width))
        self.encoder = nn.Linear(width, width)
        self.context = nn.Linear(width, width)
        self.heads = nn.Linear(width, 3 + width)
        self.addressee = nn.Linear(width, width)
        self.unicast = nn.Linear(width, 1)
        self.receivers, self.states, self.width = receivers, states, width

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        source = features[:, None, : 1 + self.states].expand(-1, self.receivers, -1)
        blocks = features[:, 1 + self.states :].unflatten(1, (self.receivers, -1))
        decoded_the_present = (blocks[..., 5:] * source[..., 1:]).sum(2, keepdim=True)
        inputs = torch.cat([blocks, decoded_the_present, source], 2)
        encoded = relu(self.encoder(relu(self.input(inputs) + self.identity)))
        context = relu(self.context(encoded.mean(1)))
        value, idle, broadcast, cue = self.heads(context).split([1, 1, 1, self.width], 1)
        unicast = self.unicast(relu(self.addressee(encoded) + cue[:, None])).squeeze(2)
        advantages = torch.cat([idle, unicast, broadcast], 1)
        return value - advantages.mean(1, keepdim=True) + advantages


def main(directory: Path) -> None:
    run = json.loads((directory / "run.json").read_text())
    scenario = run["scenario"]
    network = SharedQNetwork(
        scenario["receivers"], scenario["source"]["states"], run["recipe"]["width"]
    )
    network.load_state_dict(load_file(directory / "weights.safetensors"))

    envs = gym.make_vec("aoii_gym/AoII-v0", 1000, scenario=scenario, observation="features")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(30):
        observations, *_ = envs.step(envs.action_space.sample())
    actions = network(torch.from_numpy(observations)).argmax(1).numpy()
    with aoii_gym.Client() as client:
        same = actions == client.act(client.upload(directory), observations, scenario)
    print(f"{same.sum()} of {len(same)} actions are the same, of {len(set(actions))} values")
    envs.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
