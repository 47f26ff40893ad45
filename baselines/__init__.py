"""Policies that need no training."""

import baselines.old_names  # noqa: F401
from baselines.rollout import Rollout

__all__ = ["Rollout"]
