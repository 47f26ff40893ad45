"""The query-commit problem: instances, Gymnasium environments and a benchmark harness."""

from importlib import metadata as _metadata

from qc_gym import generators, old_names
from qc_gym.envs import wrappers
from qc_gym.errors import InputError, Note, PolicyError
from qc_gym.evaluation.following import make_policy
from qc_gym.evaluation.harness import evaluate
from qc_gym.evaluation.joining import join
from qc_gym.evaluation.lookahead import Lookahead
from qc_gym.evaluation.result import Result
from qc_gym.evaluation.scenarios import scenario
from qc_gym.evaluation.sweeps import Sweep, sweep
from qc_gym.formats import load, save
from qc_gym.generators import suite
from qc_gym.instances.graph import Instance
from qc_gym.instances.pairs import Pairs
from qc_gym.instances.pool import Pool
from qc_gym.instances.programme import Programme
from qc_gym.policy import Policy
from qc_gym.problems import exchange as exchanges
from qc_gym.problems import programme as programmes
from qc_gym.problems.exchange.best_packing import best_packing
from qc_gym.problems.exchange.env import ExchangeEnv
from qc_gym.problems.programme.env import ProgrammeEnv
from qc_gym.problems.two_way.env import QueryCommitEnv
from qc_gym.problems.two_way.residual import degree, expected_degree
from qc_gym.problems.two_way.scoring import scoring_policy

__version__ = _metadata.version("qc-gym")

__all__ = [
    "ExchangeEnv",
    "InputError",
    "Instance",
    "Lookahead",
    "Note",
    "Pairs",
    "Policy",
    "PolicyError",
    "Pool",
    "Programme",
    "ProgrammeEnv",
    "QueryCommitEnv",
    "Result",
    "Sweep",
    "best_packing",
    "degree",
    "evaluate",
    "exchanges",
    "expected_degree",
    "generators",
    "join",
    "load",
    "make_policy",
    "programmes",
    "save",
    "scenario",
    "scoring_policy",
    "suite",
    "sweep",
    "wrappers",
]

old_names.keep()
