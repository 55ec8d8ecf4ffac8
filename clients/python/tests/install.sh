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
assert 0.68 < aoii_gym.Client().solve({"receivers": 2}).cost < 0.69
try:
    aoii_gym.Client().train(hyperparameters={"slots": 20_000})
    print("with DQN")
except NotImplementedError:
    print("without DQN")'

fail() { echo "error: $*" >&2; exit 1; }

try() {
    echo "== pip install ${*:2}"
    venv/bin/pip install --quiet --no-cache-dir "${@:2}"
    [[ $(venv/bin/python -c "$use") == "$1" ]] || fail "expected a package $1"
    venv/bin/aoii-gym solve >/dev/null
    if [[ $1 == "with DQN" ]]; then
        venv/bin/aoii-gym train --hyper slots=20000 --out "$(mktemp -d -p .)" >/dev/null
    fi
    venv/bin/pip uninstall --quiet --yes aoii-gym aoii-gym-dqn
}

url=git+file://$checkout
try "without DQN" "$checkout"/dist/*.whl
try "with DQN" "$checkout"/dist/full/*.whl
try "without DQN" "$url"
try "with DQN" "$url" "$url#subdirectory=clients/python/dqn"

echo "== cargo install --git"
cargo install --quiet --locked --git "file://$checkout" --root cargo
cargo/bin/aoii-gym solve >/dev/null
echo "Every way of installing works."
