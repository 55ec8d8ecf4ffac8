"""What solving, scoring and training report. Names match the command line's JSON."""

from dataclasses import asdict, dataclass, replace
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The optimal long-run cost a slot, and the optimal policy's averages.

    Where `exact` is False the scenario is beyond the oracle, and `cost` is only a lower bound.
    """

    cost: float
    lower: float
    upper: float | None
    exact: bool
    aoii: float | None = None
    risk: float | None = None
    idle: float | None = None
    unicast: float | None = None
    broadcast: float | None = None
    states: int
    iterations: int

    def __getattr__(self, name: str) -> Any:
        # These are fields of some solutions alone, as they are keys of their JSON alone.
        if name in BudgetedSolution.__annotations__ | FamilySolution.__annotations__:
            return None
        raise AttributeError(f"a Solution has no attribute {name!r}")


@dataclass(frozen=True, kw_only=True)
class PlannedSolution(Solution):
    """What `solve` gives past exact reach."""

    planner_cost: float
    """The planner's simulated cost. It is an estimate, and no bound."""
    planner_cost_ci95: float
    method: str
    """How the bound was found."""


@dataclass(frozen=True, kw_only=True)
class MixedPolicy:
    """One of the policies that share the time under a rate budget."""

    agent: str
    """Its name, for `act` and `evaluate`."""
    price: float
    """It is optimal when a transmission costs this much more."""
    share: float
    """The share of the time in which it is followed."""
    cost: float
    rate: float
    """The share of slots in which it transmits."""


@dataclass(frozen=True, kw_only=True)
class BudgetedSolution(Solution):
    """What `solve` gives with `max_rate`. No cost includes the price."""

    price: float
    """How much more a transmission would have to cost for a free sender to keep to the budget."""
    mixture: tuple[MixedPolicy, ...] = ()
    """The one or two policies to mix, if `exact`."""
    planner_cost: float | None = None
    planner_cost_ci95: float | None = None
    method: str | None = None


@dataclass(frozen=True, kw_only=True)
class BeliefSolution(PlannedSolution):
    """What `solve` gives where acknowledgements get lost."""

    informed: float
    """The optimum without losses, or else a lower bound on that."""


@dataclass(frozen=True, kw_only=True)
class FamilySolution(Solution):
    """What `solve` gives for a family: the means of its members' costs."""

    by_member: tuple[Solution, ...]
    planner_cost: float | None = None
    planner_cost_ci95: float | None = None
    informed: float | None = None


def solution_from(keys: dict[str, Any]) -> Solution:
    if "by_member" in keys:
        by_member = tuple(map(solution_from, keys.pop("by_member")))
        return FamilySolution(**keys, by_member=by_member)
    if "informed" in keys:
        return BeliefSolution(**keys)
    if "price" in keys:
        mixture = tuple(MixedPolicy(**policy) for policy in keys.pop("mixture", ()))
        return BudgetedSolution(**keys, mixture=mixture)
    return (PlannedSolution if "method" in keys else Solution)(**keys)


@dataclass(frozen=True)
class SolveProgress:
    states: int
    iterations: int
    """0 while states are being found."""
    span: float | None
    """The distance between the bounds, once iterations have begun."""
    lower: float | None = None
    """The best bound so far, while planning. `span` then reaches from it to the policy's cost."""


@dataclass(frozen=True, kw_only=True)
class Score:
    """Long-run averages a slot. Each `_ci95` is the half-width of a 95% interval."""

    agent: str
    cost: float
    cost_ci95: float
    aoii: float
    aoii_ci95: float
    risk: float
    risk_ci95: float
    idle: float
    unicast: float
    broadcast: float
    steps: int
    regret: float | None = None
    """The cost above the optimum, where an exact oracle was used."""
    regret_ci95: float | None = None
    optimum: float | None = None
    gap: float | None = None
    """`regret / optimum`, unless the optimum may be 0."""
    regret_by_action: list[list[float]] | None = None
    """`regret` split as [taken][optimal], each over idle, unicast, broadcast."""
    lower_bound: float | None = None
    """No policy costs less. Set where the scenario is beyond the exact oracle."""
    gap_at_most: float | None = None
    """`bound_regret / lower_bound`, and at least `gap_at_least`."""
    gap_at_least: float | None = None
    """`cost` over the planner's on the same source paths, less 1, and at least 0."""
    bound_regret: float | None = None
    """Estimates `cost - lower_bound`, with far less noise."""
    bound_regret_ci95: float | None = None
    warning: str | None = None
    """Why the intervals cannot be trusted, if they cannot."""
    tuned_as: str | None = None
    """For `rule`, the name of the rule that it chose, such as `rule:1,3`."""
    informed: float | None = None
    """Where acknowledgements get lost, the optimum without losses, or else a bound on that."""
    due_to_losses: float | None = None
    """`lower_bound - informed`. The losses add at least this, if `informed` is exact."""
    by_member: "tuple[Score, ...] | None" = None
    """A score for each member of a family. The averages above are then their means."""

    def as_dict(self) -> dict[str, Any]:
        """The object that `aoii-gym eval --json` prints."""
        members = self.by_member and [member.as_dict() for member in self.by_member]
        keys = asdict(replace(self, by_member=None)) | {"by_member": members}
        return {name: value for name, value in keys.items() if value is not None}


def score_from(keys: dict[str, Any]) -> Score:
    by_member = tuple(Score(**member) for member in keys.pop("by_member", ()))
    return Score(**keys, by_member=by_member or None)


@dataclass(frozen=True)
class CurvePoint:
    """The greedy policy's score after `slots` slots of training."""

    slots: int
    cost: float
    gap: float | None = None
    gap_at_least: float | None = None
    """Past exact reach, the gap lies between this and the next."""
    gap_at_most: float | None = None
