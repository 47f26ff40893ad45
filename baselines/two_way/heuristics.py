"""The paper's four scoring heuristics (section 5.3).

Each queries a pendant edge while there is one, and otherwise the edge of lowest score. Ties go to
the lowest edge index, and probabilities are compared to 12 decimal places, so that rounding breaks
no tie. A query costs O(the degrees of the nodes it touched + their logarithm).
"""

from qc_gym.engine.compiler import inlined
from qc_gym.engine.units import in_units
from qc_gym.problems.two_way.residual import Residual
from qc_gym.problems.two_way.scoring import scoring_policy


@inlined
def highest_probability(residual: Residual, edge: int) -> float:
    """Pendant first, then the highest p."""
    return -in_units(residual.probability[edge])


@inlined
def lowest_probability(residual: Residual, edge: int) -> float:
    """Pendant first, then the lowest p."""
    return in_units(residual.probability[edge])


@inlined
def degree_sum(residual: Residual, edge: int) -> float:
    """Pendant first, then the lowest sum of the ends' degrees."""
    u, v = residual.ends[edge, 0], residual.ends[edge, 1]
    return residual.nodes[u].degree + residual.nodes[v].degree


@inlined
def expected_degree_sum(residual: Residual, edge: int) -> float:
    """Pendant first, then the lowest sum of the ends' expected degrees."""
    u, v = residual.ends[edge, 0], residual.ends[edge, 1]
    return residual.nodes[u].mass + residual.nodes[v].mass


max_p = scoring_policy(highest_probability, name="maxP", depends_on="edge")
min_p = scoring_policy(lowest_probability, name="minP", depends_on="edge")
min_deg = scoring_policy(degree_sum, name="minDeg", depends_on="ends")
min_avg_deg = scoring_policy(expected_degree_sum, name="minAvgDeg", depends_on="ends")
