"""Users' Stable-Baselines3 models, as objects or as zips. A zip is a pickle: loading runs code."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from agents.network.learner import Learner, learner_for
from agents.sb3.graph_policy import GraphPolicy
from agents.sb3.model_policy import LikingPolicy
from qc_gym.errors import InputError
from qc_gym.policy import Policy
from qc_gym.problems.registry import problem_shown

_WRAP_IT = "Put the model, and what it needs, in a policy of your own: --policy my.py:Name"


def load_zipped(path: Path) -> Policy:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path}: is cut short, or is not a zip file")
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None, "it has no entry named data"
        kind, options = data["policy_class"], data["policy_kwargs"]
        if issubclass(kind, GraphPolicy):
            options = {key: options[key] for key in options if key not in kind.ignored(options)}
            (options.get("optimizer_kwargs") or {}).pop("lr", None)
        model = kind(data["observation_space"], data["action_space"], lambda _: 0.0, **options)
        model.load_state_dict(parameters["policy"])
    except Exception as error:
        raise InputError(f"{path}: cannot be read as a Stable-Baselines3 model: {error}") from error
    return _playable(model, str(path), data.get("_last_obs"))


def policy_of(model: Any, name: str) -> Policy | None:
    """For an algorithm or its policy, unless the user has made it a policy of ours."""
    if hasattr(model, "act_batch"):
        return None
    if isinstance(model, BaseAlgorithm):
        if getattr(model.get_vec_normalize_env(), "norm_obs", False):
            raise _normalised(name)
        return _playable(model.policy, name, model._last_obs)
    return _playable(model, name, None) if isinstance(model, BasePolicy) else None


def _playable(model: Any, place: str, last_seen: Any) -> Policy:
    observed, actions, kind = model.observation_space, model.action_space, type(model).__name__
    if hasattr(model, "lstm_actor"):
        raise InputError(f"{place}: {kind} is recurrent, and needs its state kept. {_WRAP_IT}")
    problem = problem_shown(observed)
    learner = learner_for(problem.name)
    if not (
        isinstance(observed, spaces.Dict)
        and isinstance(actions, spaces.Discrete)
        and observed.keys() <= {*problem.observation_keys, *learner.by_action, *learner.optional}
    ):
        raise InputError(
            f"{place}: was trained on another environment, or through a wrapper that changes the"
            f" observation. {_WRAP_IT}"
        )
    for key, space in observed.items():
        if len(space.shape or ()) != 1 or (
            key in learner.by_action and space.shape != (actions.n,)
        ):
            raise InputError(
                f'{place}: was trained on stacked frames or reshaped observations: "{key}" has'
                f" shape {space.shape}, for {actions.n} actions. {_WRAP_IT}"
            )
    if isinstance(last_seen, dict) and _is_rescaled(last_seen, observed, learner):
        raise _normalised(place)
    if isinstance(model, GraphPolicy):
        return model.as_policy(place)
    if not any(hasattr(model, part) for part in ("q_net", "quantile_net", "get_distribution")):
        raise InputError(f"{place}: {kind} has no values or distribution to mask. {_WRAP_IT}")
    return LikingPolicy(model, place)


def _is_rescaled(seen: dict[str, Any], observed: Any, learner: Learner) -> bool:
    """A zip does not record its wrappers, but its last observations show their work."""
    gone = seen.get("action_mask", 1) == 0
    for key, values in seen.items():
        if observed[key].dtype.kind == "f":
            impossible = (values != 0) & gone if key in learner.by_action else False
            impossible |= (values > 1) & key.endswith("probability")
        else:
            impossible = values != np.round(values)
        if np.any((values < getattr(observed[key], "low", 0)) | impossible):
            return True
    return False


def _normalised(place: str) -> InputError:
    return InputError(
        f"{place}: was trained on normalised observations, as under VecNormalize, and the harness"
        f" gives the environment's own. {_WRAP_IT}"
    )
