"""How networks learn on programmes. `Learner` describes each member."""

from agents.network.learner import Learner
from agents.programme.network import ProgrammeBatch, StockProgrammeNetwork


class ProgrammeLearner(Learner):
    batch, network = ProgrammeBatch, StockProgrammeNetwork
    by_action, tables = (*Learner.by_action, "plan"), ("query_arcs",)
    optional = ("weight", "arc_weight")
    baseline, layers, plans = "clearing", 1, True

    def rivals(self, usual: list[str]) -> list[str]:
        return usual
