#!/usr/bin/env bash
# Runs a command so that a Ray that it starts stays on loopback and contacts nobody.
set -euo pipefail

export RAY_ADDRESS=local RAY_USAGE_STATS_ENABLED=0
# Despite its name this works on Linux too. Ray otherwise finds its own address by way of 8.8.8.8.
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0

# Without this file Ray asks cloud metadata services where it is, even with usage statistics off.
home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
echo "provider: {type: local}" >"$home/ray_bootstrap_config.yaml"
HOME=$home "$@"
