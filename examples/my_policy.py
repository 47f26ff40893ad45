import numpy as np


class MyPolicy:
    """Query the edge whose two ends have the fewest expected partners."""

    def __call__(self, observation):
        u, v, p = observation["source"], observation["target"], observation["probability"]
        partners = np.bincount(np.r_[u, v], weights=np.r_[p, p])
        return np.where(observation["action_mask"], partners[u] + partners[v], np.inf).argmin()
