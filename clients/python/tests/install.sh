#!/usr/bin/env bash
# Installs aoii-gym in each documented way, and uses it from outside the checkout.
# `make test-install` runs this, after building the wheels.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../../.." && pwd)
export CARGO_TARGET_DIR=$(realpath "${CARGO_TARGET_DIR:-$checkout/target}")
unset AOII_GYM_ADDRESS AOII_GYM_BINARY LIBTORCH PYTHONPATH

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export AOII_GYM_CACHE=$scratch/oracles
"${PYTHON:-python3}" -m venv venv

use='
import aoii_gym, gymnasium
env = gymnasium.make("aoii_gym/AoII-v0")
env.reset()
assert env.step(1)[1] < 0
try:
    aoii_gym.Client().train(hyperparameters={"slots": 20_000})
    print("with DQN")
except NotImplementedError:
    print("without DQN")'

try() {
    echo "== pip install $1"
    venv/bin/pip install --quiet --no-cache-dir "$1"
    [[ $(venv/bin/python -c "$use") == "$2" ]] || { echo "error: expected a server $2" >&2; exit 1; }
    venv/bin/pip uninstall --quiet --yes aoii-gym
}

try "$checkout"/dist/*.whl "without DQN"
try "$checkout"/dist/full/*.whl "with DQN"
try "$checkout" "without DQN"
try "git+file://$checkout" "without DQN"

echo "== cargo install --git"
cargo install --quiet --locked --git "file://$checkout" --root cargo
venv/bin/pip install --quiet "$checkout"/dist/*.whl
[[ $(AOII_GYM_BINARY=cargo/bin/aoii-gym venv/bin/python -c "$use") == "without DQN" ]]
echo "Every way of installing works."
