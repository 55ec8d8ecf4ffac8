"""What a benchmark's `build` gave and used, and how that is kept if it cannot be scored."""

import json
import math
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from gymnasium.vector.utils import CloudpickleWrapper

from aoii_gym._arrays import Observation
from aoii_gym._client import Client
from aoii_gym._notes import note
from aoii_gym._policy import Policy
from aoii_gym._records import CurvePoint
from aoii_gym._setting import Setting
from aoii_gym._tally import tallying

Build = Callable[[Setting, int], Policy | tuple[Policy, Iterable[CurvePoint]]]


class Built:
    """Calls `build`, and holds its result."""

    def __init__(self, build: Build, setting: Setting, seed: int) -> None:
        self._setting = setting
        with tallying() as self._tally:
            start = time.perf_counter()
            built = build(setting, seed)
            self.seconds = time.perf_counter() - start - setting._training.opening_seconds
        self.policy, *curves = built if isinstance(built, tuple) and built else (built,)
        self.curve: list[dict[str, Any]] = []
        self._curve_slots = 0
        for curve in curves:
            self._read(curve)

    def _read(self, curve: Any) -> None:
        """Takes what it can of a curve, since no fault there is worth the run."""
        faulty = []
        try:
            for point in curve:
                slots = int(point.slots)
                if not 0 <= slots < 2**64:
                    raise ValueError(f"a point has {slots} slots")
                self._curve_slots = max(self._curve_slots, slots)
                # A user's numbers are often NumPy's.
                given = {
                    name: float(value)
                    for name in ("cost", "gap", "gap_at_least", "gap_at_most")
                    if (value := getattr(point, name, None)) is not None
                }
                finite = {name: value for name, value in given.items() if math.isfinite(value)}
                if "cost" in finite:
                    self.curve.append({"slots": slots, "gap": None} | finite)
                if "cost" not in finite or len(finite) < len(given):
                    faulty.append(slots)
        except Exception as error:
            note(f"warning: the curve is cut short after {len(self.curve)} points: {error!r}")
        if faulty:
            note(
                f"warning: from {faulty[0]:,} slots on, what is not finite is left out of the curve"
            )

    def observation(self, given: Observation | None) -> Observation | None:
        """Returns what the policy is to see. A function sees what it was trained on by default."""
        if not callable(self.policy) or hasattr(self.policy, "predict"):
            return given
        given = given or getattr(self.policy, "aoii_observation", None)
        features = self._setting._training.features or self._tally.features
        kinds: list[Observation] = ["features" if each else "state" for each in sorted(features)]
        chosen = given or (kinds[0] if kinds else "state")
        if kinds and kinds != [chosen] and not (given and chosen in kinds):
            trained = " and ".join(map(repr, kinds))
            note(f"warning: trained on {trained}, but scored on {chosen!r}; observation= chooses")
        return chosen

    def learning(self, client: Client) -> tuple[int | None, float | None, bool]:
        """Returns the slots of training, their regret, and whether there were uncounted ones."""
        setting = self._setting
        # These also tell of slots in other processes.
        told = max(self._curve_slots, self._own_slots(client))
        slots = min(max(setting.slots + self._tally.slots, told), 2**64 - 1)
        has_regret = setting._training.regret and 0 < slots == setting.slots
        uncounted = self._tally.has_children and not told
        return slots or None, setting.cumulative_regret if has_regret else None, uncounted

    def _own_slots(self, client: Client) -> int:
        """Returns the slots that a DQN or a Stable-Baselines3 model says it was trained on."""
        if not self._is_dqn():
            return int(getattr(self.policy, "num_timesteps", 0))
        with tempfile.TemporaryDirectory() as folder:
            client.download(str(self.policy), folder)
            return int(json.loads(Path(folder, "run.json").read_bytes())["recipe"]["slots"])

    def _is_dqn(self) -> bool:
        return isinstance(self.policy, str) and self.policy.startswith("agent-")

    def keep(self, error: BaseException, client: Client, beside: Path) -> None:
        """Hands the policy on with an error, and saves it too if it can be saved."""
        if isinstance(self.policy, str) and not self._is_dqn():
            return
        error.policy = self.policy  # type: ignore[attr-defined]
        error.add_note("The policy that was built is this error's attribute `policy`.")
        with suppress(OSError):
            beside.parent.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="unscored-", dir=beside.parent))
            try:
                self._save(client, folder)
                error.add_note(f"It is also saved in {folder}.")
            except Exception as cause:
                shutil.rmtree(folder)
                error.add_note(f"It could not be saved: {cause!r}")

    def _save(self, client: Client, folder: Path) -> None:
        policy: Any = self.policy
        if self._is_dqn():
            client.download(policy, folder)
        elif hasattr(policy, "get_vec_normalize_env"):
            policy.save(folder / "model.zip")
            if normaliser := policy.get_vec_normalize_env():
                normaliser.save(folder / "vec_normalize.pkl")
        else:
            # Plain pickle refuses closures, which most policies are, but it reads these bytes.
            wrapper: Any = CloudpickleWrapper(policy)
            (folder / "policy.pkl").write_bytes(wrapper.__getstate__())
