"""A scoring function that Numba compiles into the engine, to run as fast as the baselines.

Run this file, or: qc-gym evaluate --suite kidney-30 --policy examples/compiled_policy.py:scarcest
"""

import qc_gym


def product_of_expected_degrees(residual, edge):
    u, v = residual.ends[edge, 0], residual.ends[edge, 1]
    return qc_gym.expected_degree(residual, u) * qc_gym.expected_degree(residual, v)


# Pendant edges go first, and then the edge of lowest score.
scarcest = qc_gym.scoring_policy(product_of_expected_degrees, name="scarcest", depends_on="ends")

if __name__ == "__main__":
    print(qc_gym.evaluate("kidney-30", [scarcest, "minAvgDeg"], episodes=200))
