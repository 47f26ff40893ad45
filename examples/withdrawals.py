"""Before the first test, each node withdraws with a chance of 30%."""

import qc_gym


class Withdrawals(qc_gym.ExchangeEnv):
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed, options=options)
        pool = self.instance
        stays = self.np_random.random(pool.num_nodes) >= 0.3
        kept = stays[pool.ends].all(axis=1)
        left = pool.replace(ends=pool.ends[kept], probability=pool.probability[kept])
        return super().reset(options={"instance": left})


def make():
    return Withdrawals(pairs=30)


if __name__ == "__main__":
    print(qc_gym.evaluate(make(), ["maxP", "minAvgDeg"], episodes=200, workers=1))
