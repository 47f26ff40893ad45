"""The laboratory can crossmatch 12 arcs. A query that begins within the budget is finished."""

import gymnasium as gym

import qc_gym


class Budget(gym.Wrapper):
    def reset(self, **arguments):
        self.left = 12
        return self.env.reset(**arguments)

    def step(self, action):
        self.left -= len(self.unwrapped.instance.edges_of(action))
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated or self.left <= 0, truncated, info


def make():
    return Budget(gym.make("qc_gym/Exchange-v0", pairs=30))


if __name__ == "__main__":
    print(qc_gym.evaluate(make(), ["maxP", "minAvgDeg"], episodes=200, workers=1))
