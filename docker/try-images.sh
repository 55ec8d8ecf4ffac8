#!/usr/bin/env bash
# Runs the built images as the Compose file would. `make images` gives this a network of its own.
set -euo pipefail
ip link set lo up

shared=$(mktemp -d)
chmod 777 "$shared"
token=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
containers=()

clean_up() {
    for pid_file in "$shared"/*.pid; do
        [[ -e $pid_file ]] && kill "$(<"$pid_file")" 2>/dev/null
    done || true
    wait
    buildah rm "${containers[@]}" >/dev/null
    rm -rf "$shared"
}
trap clean_up EXIT

fail() { echo "error: $*" >&2; exit 1; }

create() {
    containers+=("$(buildah from --pull-never --name "try-$1" "aoii-gym-$1")")
    [[ $(inside "$1" id -u) != 0 ]] || fail "$1 runs as root"
}

inside() {
    buildah run --volume "$shared:/results" --env AOII_GYM_TOKEN="$token" \
        --env AOII_GYM_ADDRESS=127.0.0.1:50051 "try-$1" -- "${@:2}"
}

# Sets `words` to a list in the image's configuration, since `buildah run` ignores them.
read_config() {
    mapfile -t words < <(buildah inspect --format "{{range .Docker.Config.$2}}{{println .}}{{end}}" "try-$1" | grep .)
}

# Starts the image's entry point in the background, with its own command or the given one.
start() {
    local image=$1 arguments=("${@:2}")
    ((${#arguments[@]})) || { read_config "$image" Cmd; arguments=("${words[@]}"); }
    read_config "$image" Entrypoint
    inside "$image" sh -c 'echo $$ >"/results/$0.pid" && exec "$@"' "$image" "${words[@]}" "${arguments[@]}" &
}

# Sends SIGTERM, and checks the exit status of the given background job.
stop() {
    local image=$1 job=$2 expected=$3 status=0
    kill "$(<"$shared/$image.pid")"
    wait "$job" || status=$?
    rm "$shared/$image.pid"
    ((status == expected)) || fail "$image ended with status $status on SIGTERM"
}

healthy() {
    read_config "$1" Healthcheck.Test
    case ${words[0]} in
        CMD) inside "$1" "${words[@]:1}" ;;
        CMD-SHELL) inside "$1" sh -c "${words[1]}" ;;
        *) fail "$1 has no health check" ;;
    esac
}

eventually() {
    for _ in {1..60}; do "$@" && return; sleep 1; done
    fail "never true: $*"
}

for image in server server-full learner; do create "$image"; done

echo "== The learner trains against the small server"
! healthy server 2>/dev/null || fail "the health check passes with no server"
start server && server_job=$!
eventually healthy server
healthy learner
start learner
wait $!
rm "$shared/learner.pid"
grep '"gap"' "$shared/score.json"

echo "== Both stop on SIGTERM"
start learner examples/train_sb3.py ppo --slots 100000000 --out /results/long && learner_job=$!
eventually test -d "$shared/long"
stop learner "$learner_job" 143
stop server "$server_job" 0

echo "== The full server trains a DQN"
start server-full && server_job=$!
eventually healthy server-full
inside learner python -c '
import aoii_gym
client = aoii_gym.Client()
print(client.evaluate(client.train(hyperparameters={"slots": 100_000})).gap)'
stop server-full "$server_job" 0
echo "The images work."
