"""From scenario to optimal cost at K = 5, against the Storm model checker."""

import itertools
import math
import tempfile
import time

from measuring import heading, row

import aoii_gym

RECEIVERS = 5


def prism_model(scenario: dict) -> str:
    """Leaves out the ages, which a geometric source makes irrelevant."""
    receivers, channel, cost = range(scenario["receivers"]), scenario["channel"], scenario["cost"]
    leave, cap = 1 / scenario["source"]["dwell"]["mean"], scenario["caps"]["aoii"]

    def command(name: str, chances: list[float]) -> str:
        branches = []
        for moves, *decodes in itertools.product((False, True), repeat=1 + len(receivers)):
            events = zip((moves, *decodes), (leave, *chances), strict=True)
            chance = math.prod(each if happens else 1 - each for happens, each in events)
            source = "1-x" if moves else "x"
            updates = [f"(x'={source})"]
            for k, decoded in enumerate(decodes):
                estimate = "x" if decoded else f"e{k}"
                updates += [
                    f"(e{k}'={estimate})",
                    f"(a{k}'=({estimate}={source}) ? 0 : min(a{k}+1, {cap}))",
                ]
            if chance > 0:
                branches.append(f"{chance:.20f}: {' & '.join(updates)}")
        return f"[{name}] true -> {' + '.join(branches)};"

    def unicast(addressee: int) -> list[float]:
        return [channel["unicast" if k == addressee else "overhear"] for k in receivers]

    def penalty(k: int) -> str:
        return f"(a{k} + (a{k} > {cost['risk_threshold']} ? {cost['risk_weight']} : 0))"

    return "\n".join([
        "mdp\nmodule scheduler\nx: [0..1];",
        *(f"e{k}: [0..1]; a{k}: [0..{cap}];" for k in receivers),
        command("idle", [0] * len(receivers)),
        *(command("send", unicast(addressee)) for addressee in receivers),
        command("send", [channel["broadcast"]] * len(receivers)),
        "endmodule\nrewards",
        f"true: ({' + '.join(map(penalty, receivers))}) / {len(receivers)};",
        f"[send] true: {cost['transmit_weight'] * cost['transmit_cost']};\nendrewards",
    ])  # fmt: skip


def solve_with_storm(scenario: dict) -> float:
    import stormpy

    with tempfile.NamedTemporaryFile("w", suffix=".prism") as file:
        file.write(prism_model(scenario))
        file.flush()
        program = stormpy.parse_prism_program(file.name)
    properties = stormpy.parse_properties("Rmin=? [LRA]", program)
    model = stormpy.build_model(program, properties)
    return float(stormpy.model_checking(model, properties[0])[model.initial_states[0]])


def main() -> None:
    with aoii_gym.Client() as client:
        scenario = client.check(overrides={"receivers": RECEIVERS})
        start = time.perf_counter()
        ours = client.solve(scenario).cost
        middle = time.perf_counter()
    theirs = solve_with_storm(scenario)
    our_time, their_time = middle - start, time.perf_counter() - middle
    heading("Solver", "Cost", "Seconds", "Speed against Storm")
    row("Storm", f"{theirs:.6f}", f"{their_time:.1f}", "")
    row("aoii-gym", f"{ours:.6f}", f"{our_time:.3f}", f"{their_time / our_time:,.0f}")
