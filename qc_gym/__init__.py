"""The query-commit problem: instances, Gymnasium environments and a benchmark harness."""

from qc_gym.errors import InputError, Note, PolicyError
from qc_gym.formats import load, save
from qc_gym.instance import Instance
from qc_gym.pairs import Pairs

__all__ = ["InputError", "Instance", "Note", "Pairs", "PolicyError", "load", "save"]
