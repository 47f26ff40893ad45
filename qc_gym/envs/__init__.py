"""The Gymnasium environments. Importing `qc_gym` registers their ids."""

from typing import Any

import gymnasium as gym

_IDS: dict[str, dict[str, Any]] = {
    "QueryCommit": {},
    "Kidney": {"family": "kidney"},
    "Random": {"family": "random"},
    "Bipartite": {"family": "bipartite"},
    "Complete": {"family": "complete"},
    "Forest": {"family": "forest"},
    "Sparse": {"family": "sparse"},
    "Weighted": {"family": "random", "weights": (1, 10)},
    "Patience": {"family": "random", "patience": 2},
    "UncertainKidney": {"family": "kidney", "pra_spread": 0.5},
}

for _name, _settings in _IDS.items():
    gym.register(
        f"qc_gym/{_name}-v0",
        entry_point="qc_gym.envs.env:QueryCommitEnv",
        vector_entry_point="qc_gym.envs.vector:QueryCommitVectorEnv",
        kwargs=_settings,
    )

gym.register(
    "qc_gym/Exchange-v0",
    entry_point="qc_gym.problems.exchange.env:ExchangeEnv",
    vector_entry_point="qc_gym.problems.exchange.env:ExchangeVectorEnv",
)
