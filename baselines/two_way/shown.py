"""The variants that an observation shows. A wrapper may have added some, or hidden them."""

from collections.abc import Collection

import numpy as np

from qc_gym.policy import Observation

KEYS = {"weights": "weight", "patience": "source_patience"}


def variants_shown(observations: Observation, known: Collection[str] | None) -> tuple[str, ...]:
    """Of one observation or a batch. `known` are the instance's variants, if it is known.

    Keys alone would not tell unit weights, or ample patience, from the real thing.
    """
    return tuple(
        variant
        for variant, key in KEYS.items()
        if key in observations
        and (known is None or variant in known or _BINDS[variant](observations))
    )


def _weights_differ(observations: Observation) -> bool:
    return bool(((observations["weight"] != 1) & (observations["action_mask"] != 0)).any())


def _patience_binds(observations: Observation) -> bool:
    live = np.atleast_2d(observations["action_mask"]).nonzero()
    ends, patience = (
        np.stack([np.atleast_2d(observations[side + key])[live] for side in ("source", "target")])
        for key in ("", "_patience")
    )
    _, node, degree = np.unique(
        live[0] * 2**31 + ends.astype(np.int64), return_inverse=True, return_counts=True
    )
    return bool((patience.ravel() < degree[node.ravel()]).any())


_BINDS = {"weights": _weights_differ, "patience": _patience_binds}
