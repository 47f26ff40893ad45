"""What a training run is asked to do."""

import dataclasses
import math
import shlex
from typing import Any

from qc_gym.errors import InputError, whole_number
from qc_gym.formats.changes import CHANGES

DEFAULT_ENV = "qc_gym/Kidney-v0"

_CHANGE_THE_PROBLEM = {"cycle_cap", "chain_cap", "altruists", "people", "weights", *CHANGES}


@dataclasses.dataclass(frozen=True)
class Settings:
    """Each field is a flag of `qc-gym train`. None leaves the choice to suit the problem."""

    env: list[str] = dataclasses.field(default_factory=list)
    instance: list[str] = dataclasses.field(default_factory=list)
    file_options: dict[str, Any] = dataclasses.field(default_factory=dict)
    patience: int | None = None
    pra_spread: float | None = None
    seed: int = 0
    steps: int | None = None
    minutes: float | None = None
    teacher: str | None = None
    warm_share: float | None = None
    learning_rate: float = 0.003
    network: str | None = None
    layers: int | None = None
    init: str | None = None
    validations: int | None = None
    episodes: int | None = None
    direct: bool | None = None
    device: str = "cpu"

    def __post_init__(self) -> None:
        whole_number("--seed", self.seed, 0)
        limits = {"steps": 10**15, "episodes": 10**9, "layers": 64, "validations": 10_000}
        for name, most in limits.items():
            if getattr(self, name) is not None:
                whole_number(f"--{name}", getattr(self, name), 1, most)
        if self.steps is not None and self.minutes is not None:
            raise InputError("give --steps or --minutes, not both")
        if self.minutes is not None and not 0 < self.minutes < math.inf:
            raise InputError(f"--minutes must be above 0, not {self.minutes}")
        if not 0 < self.learning_rate <= 1:
            raise InputError(
                f"--learning-rate must be above 0 and at most 1, not {self.learning_rate}"
            )
        if self.warm_share is not None and not 0 <= self.warm_share <= 1:
            raise InputError(f"--warm-share must be from 0 to 1, not {self.warm_share}")
        if self.init is not None and self.layers is not None:
            raise InputError("give --init or --layers, not both: the checkpoint has its layers")
        if self.network is not None and self.layers is not None:
            raise InputError(
                "give --network or --layers, not both: --layers is the stock network's"
            )
        for key in () if self.instance else self.file_options.keys() & _CHANGE_THE_PROBLEM:
            raise InputError(
                f"flags such as --{key.replace('_', '-')} go with --instance. An environment takes"
                ' them as options: --env "qc_gym/Exchange-v0 chain_cap=2"'
            )
        if not self.instance and (self.patience is not None or self.pra_spread is not None):
            raise InputError(
                "--patience and --pra-spread go with --instance. An environment takes them as"
                ' options: --env "qc_gym/Kidney-v0 patience=2"'
            )

    def command(self) -> str:
        """The command line that asks for the same."""
        words, usual = ["qc-gym", "train"], vars(Settings())
        given = {name: value for name, value in vars(self).items() if value != usual[name]}
        given |= given.pop("file_options", {})
        for name, value in given.items():
            for each in value if isinstance(value, list) else [value]:
                words += [f"--{name.replace('_', '-')}", *[str(each)] * (each is not True)]
        return shlex.join(words)
