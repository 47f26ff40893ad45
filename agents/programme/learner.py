"""The layout of a programme's observations, for Stable-Baselines3's own models."""

from typing import NoReturn

from agents.network.learner import Learner
from qc_gym.errors import InputError


class ProgrammeLearner(Learner):
    by_action, tables = (*Learner.by_action, "plan"), ("query_arcs",)

    def __getattr__(self, name: str) -> NoReturn:
        if name not in ("batch", "network"):
            raise AttributeError(name)
        raise InputError(
            "the trainer and GraphPolicy have no network for programmes. Try MaskablePPO's own"
            ' "MultiInputPolicy", or train on Exchange-v0: a pool\'s policy can play a programme'
        )
