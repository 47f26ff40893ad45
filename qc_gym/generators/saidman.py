"""The distribution of an incompatible pair (Saidman et al. 2006), and how many edges a pool has."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.instances.pairs import CAN_GIVE, CAN_SWAP, PAIR_TYPES

WIFE = 0.4090 * 0.4897
"""The chance that the patient is female, and her donor's spouse."""


class Population(NamedTuple):
    patients: tuple[float, ...]
    """Shares of O, A, B and AB."""
    donors: tuple[float, ...]
    pra: dict[float, float]


_BLOOD = (0.4814, 0.3373, 0.1428, 0.0385)
SAIDMAN = Population(_BLOOD, _BLOOD, {0.05: 0.7019, 0.45: 0.20, 0.90: 0.0981})
SENSITISED = Population(
    (0.651, 0.2, 0.124, 0.025), (0.345, 0.459, 0.197, 0.0), {0.5: 0.216, 0.8: 0.16, 0.98: 0.624}
)
"""Dickerson's UNOS-based mix."""


class PairTable(NamedTuple):
    """Every kind of incompatible pair. One draw from it equals drawing until incompatible."""

    type: NDArray[np.int64]
    pra: NDArray[np.float64]
    cumulative: NDArray[np.float64]


@functools.cache
def pair_table(sensitised: bool, balanced: bool) -> PairTable:
    population = SENSITISED if sensitised else SAIDMAN
    kinds, chances = [], []
    for patient, donor, (own_pra, share), wife in itertools.product(
        range(4), range(4), population.pra.items(), (False, True)
    ):
        pra = round(1 - 0.75 * (1 - own_pra), 6) if wife else own_pra
        drawn = population.patients[patient] * population.donors[donor] * share
        incompatible = pra if CAN_GIVE[donor, patient] else 1
        kinds.append((4 * patient + donor, pra))
        chances.append(drawn * (WIFE if wife else 1 - WIFE) * incompatible)
    types, pras = (np.array(column) for column in zip(*kinds, strict=True))
    if balanced:
        shares = np.bincount(types, chances)
        opposite = shares.reshape(4, 4).T.ravel()
        # A type whose opposite never occurs cannot be balanced, and is left out.
        wanted = (shares + opposite) * (shares * opposite > 0)
        chances = [
            chance and chance * wanted[kind] / shares[kind]
            for chance, kind in zip(chances, types, strict=True)
        ]
    cumulative = np.array(list(itertools.accumulate(chances)))
    return PairTable(types, pras, cumulative / cumulative[-1])


def type_shares(table: PairTable) -> NDArray[np.float64]:
    chances = np.diff(table.cumulative, prepend=0)
    return np.bincount(table.type, chances, PAIR_TYPES).astype(np.float64)


@functools.cache
def pool_capacity(pairs: int, sensitised: bool, balanced: bool) -> int:
    """A number of edges that a pool exceeds less than once in a million draws.

    The edge count is a quadratic in the pool's shares q of pair types, and by Sanov's theorem
    shares as far out as q have a chance of about exp(−pairs·KL(q)). So tilt q toward more edges
    until that is 1e-7, which leaves a margin. A test checks the result by simulation.
    """
    usual = type_shares(pair_table(sensitised, balanced))
    shares, tilt = usual, 1 / math.sqrt(pairs)
    while tilt < 100:
        for _ in range(3):
            boost = np.exp(tilt * (CAN_SWAP @ shares))
            boost /= usual @ boost
            shares = usual * boost
        if pairs * (shares @ np.log(boost)) > math.log(1e7):
            break
        tilt *= 1.02
    return min(math.ceil(pairs**2 * (shares @ CAN_SWAP @ shares) / 2), math.comb(pairs, 2))
