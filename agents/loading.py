"""What users trained, as policies for the harness. PyTorch is imported only where it is needed."""

import os
import sys
from pathlib import Path
from typing import Any

from agents.extra import require_train_extra
from agents.network.checkpoint import Checkpoint, read_checkpoint
from agents.policy import BatchedPolicy, StockPolicy, planner_of
from qc_gym.evaluation.registry import listed


def load_policy(path: str | os.PathLike[str], network: Any = None) -> Any:
    """The policy in a run's folder, a safetensors file or a Stable-Baselines3 zip, else None."""
    path = Path(path)
    if path.suffix.lower() == ".zip" and path.is_file():
        require_train_extra(f"{path}: a Stable-Baselines3 model")
        from agents.sb3.models import load_zipped

        return load_zipped(path)
    if not (path.suffix.lower() == ".safetensors" or any(path.glob("*.safetensors"))):
        return None
    checkpoint = read_checkpoint(path)
    policy = _scoring_policy(checkpoint, path, network)
    return planner_of(policy) if checkpoint.facts.get("plans") else policy


def _scoring_policy(checkpoint: Checkpoint, path: Path, network: Any) -> BatchedPolicy:
    if checkpoint.facts["network"] is None:
        return StockPolicy.of(checkpoint)
    if not listed(network):
        raise checkpoint.unnamed()
    require_train_extra(f"{path}: a network of your own")
    from agents.torch_policy import TorchPolicy

    return TorchPolicy.of(checkpoint, listed(network))


def model_policy(model: Any, name: str) -> Any:
    """The policy of a Stable-Baselines3 model, or of its `policy`, else None."""
    if "stable_baselines3" not in sys.modules:
        return None
    from agents.sb3.models import policy_of

    return policy_of(model, name)
