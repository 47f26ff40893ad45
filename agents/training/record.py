"""How far a run has come, and whether it is still improving."""

import dataclasses
from typing import Any

START = "start"
"""The stage of the validation at step 0."""


@dataclasses.dataclass
class Record:
    steps: int = 0
    skipped: int = 0
    """The steps of the budget that were passed over, as validation had stopped improving."""
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    validated_at: float = 0.0
    """The share of the budget that had been spent at the last validation."""
    history: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    scoring_seed: int = 0
    """Decides the validation and test episodes. It is the same for every training seed."""
    stops_early: bool = False

    def has_stalled(self, pretrained: bool = False) -> bool:
        """Whether the later half of this stage, two validations or more, gained only noise."""
        last = self.history[-1]
        in_stage = sum(entry["stage"] == last["stage"] for entry in self.history)
        values, later = [entry["value"] for entry in self.history], max(in_stage // 2, 2)
        if in_stage < later or len(values) == later:
            return False
        before, noise = max(values[:-later]), last["lead"]["stderr"] or 0
        # A network that is no better than untrained may only be slow to start.
        return max(values[-later:]) <= before + noise and (pretrained or before > values[0] + noise)
