"""Every test costs a little."""

import gymnasium as gym

import qc_gym


class QueryCost(gym.RewardWrapper):
    def __init__(self, env, cost):
        super().__init__(env)
        self.cost = cost

    def reward(self, reward):
        return reward - self.cost


def make(cost=0.05):
    return QueryCost(gym.make("qc_gym/Kidney-v0", pairs=30), cost)


if __name__ == "__main__":
    print(qc_gym.evaluate(make(), ["maxP", "minAvgDeg"], episodes=500, workers=1))
