"""Loads a `tuned` run's weights in PyTorch, and checks that it picks the server's actions.

The run must be one without memory.

aoii-gym train --out run
python torch_weights.py run
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn.functional import silu

import aoii_gym

CAPS = ("source_age", "source_age", "update_age", "aoii")


def levels(cap: int) -> Tensor:
    """Returns the levels with which an age is compared."""
    geometric = [max(level, round(cap ** (level / 16))) for level in range(1, 17)]
    return torch.tensor(geometric if cap > 16 else range(1, cap + 1))


def kinds(scenario: dict[str, Any]) -> Tensor:
    """Numbers the receivers by their links and weights."""
    weights = scenario["cost"].get("receiver_weights", [1] * scenario["receivers"])
    traits = list(zip(*scenario["channel"].values(), weights, strict=True))
    return torch.tensor([list(dict.fromkeys(traits)).index(own) for own in traits])


class PooledQNetwork(nn.Module):
    """From `features` observations to Q-values. These are rewards, so the greatest is the best."""

    def __init__(self, scenario: dict[str, Any], width: int) -> None:
        super().__init__()
        self.states, self.kinds = scenario["source"]["states"], kinds(scenario)
        self.caps = [scenario["caps"][name] for name in CAPS]
        self.sources = self.states * (self.caps[0] + 1)
        self.knowledges = min(self.sources * (self.caps[2] + 1), 1021)
        rows = self.sources + self.knowledges + int(self.kinds.max()) + 1
        self.embedding = nn.Parameter(torch.zeros(rows, width))
        self.input = nn.Linear(7 + 2 * self.states + sum(min(cap, 16) for cap in self.caps), width)
        self.encoder = nn.Linear(width, width)
        self.context = nn.Linear(width, width)
        self.counts = nn.Linear(width, width, bias=False)
        self.heads = nn.Linear(2 * width, 4 + self.states + width)
        self.addressee = nn.Linear(width, width)
        self.unicast = nn.Linear(2 * width, 1)

    def encode(self, features: Tensor) -> Tensor:
        blocks = features[:, 1 + self.states :].unflatten(1, (len(self.kinds), -1))
        source = features[:, None, : 1 + self.states].expand(-1, len(self.kinds), -1)
        scaled = torch.stack([source[..., 0], blocks[..., 4], blocks[..., 3], blocks[..., 0]], 2)
        ages = (scaled * torch.tensor(self.caps)).round().long()
        state, decoded = source[..., 1:].argmax(2), blocks[..., 5:].argmax(2)
        reached = [0.5 * (ages[..., [at]] >= levels(cap)) for at, cap in enumerate(self.caps)]
        inputs = torch.cat([source, blocks, (state == decoded)[..., None], *reached], 2)

        age, decoded_age, update_age, _ = ages.unbind(2)
        knowledge = (decoded * (self.caps[0] + 1) + decoded_age) * (self.caps[2] + 1) + update_age
        offsets = (
            self.embedding[state * (self.caps[0] + 1) + age]
            + self.embedding[self.sources + knowledge % self.knowledges]
            + self.embedding[self.sources + self.knowledges + self.kinds]
        )
        return silu(self.encoder(silu(self.input(inputs) + offsets)))

    def log_counted(self, features: Tensor, codes: Tensor) -> Tensor:
        """Sums the distinct codes, each by the logarithm of how many receivers have it."""
        blocks = features[:, 1 + self.states :].unflatten(1, (len(self.kinds), -1))
        alike = (blocks[:, :, None] == blocks[:, None]).all(3) & (self.kinds[:, None] == self.kinds)
        counts = alike.sum(2, keepdim=True)
        return (codes * counts.log1p() / counts).sum(1) / math.log1p(len(self.kinds))

    def forward(self, features: Tensor) -> Tensor:
        codes = self.encode(features)
        context = self.context(codes.mean(1)) + self.counts(self.log_counted(features, codes))
        heads = self.heads(torch.cat([silu(context), codes.mean(1)], 1))
        # The heads in between take up the source's luck, and serve only in training.
        (value, idle, unicast, broadcast), cue = (
            heads[:, :4].split(1, 1),
            heads[:, 4 + self.states :],
        )
        hidden = silu(self.addressee(codes) + cue[:, None])
        unicasts = unicast + self.unicast(torch.cat([hidden, codes], 2)).squeeze(2)
        return value + torch.cat([idle, unicasts, broadcast], 1)


def main(directory: Path) -> None:
    run = json.loads((directory / "run.json").read_text())
    scenario = run["scenario"]
    network = PooledQNetwork(scenario, run["recipe"]["width"])
    # A run of version 0.2 has no such layer.
    unused = {"counts.weight": torch.zeros_like(network.counts.weight)}
    network.load_state_dict(unused | load_file(directory / "weights.safetensors"))

    envs = gym.make_vec("aoii_gym/AoII-v0", 1000, scenario=scenario, observation="features")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(30):
        observations, *_ = envs.step(envs.action_space.sample())
    q_values = network(torch.from_numpy(observations)).detach().numpy()
    with aoii_gym.Client() as client:
        actions = client.act(client.upload(directory), observations, scenario)
    # Receivers that are alike tie, and rounding may break such a tie either way.
    same = q_values[range(1000), actions] > q_values.max(axis=1) - 1e-4
    print(f"{same.sum()} of {len(same)} actions are the same, of {len(set(actions))} values")
    envs.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
