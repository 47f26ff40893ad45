"""The extra `train`, which playing does without."""

import importlib.util

from qc_gym.errors import InputError


def require_train_extra(job: str) -> None:
    for module in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f'{job} needs the train extra: pip install ".[train]" in a clone')
