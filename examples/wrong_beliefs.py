"""Policies believe that likely edges are unlikely, and the other way round."""

import qc_gym


def reversed_chances(instance):
    return 1 - instance.probability


if __name__ == "__main__":
    for believed in (None, reversed_chances):
        print(qc_gym.evaluate("kidney-30", ["minAvgDeg"], episodes=100, believed=believed))
