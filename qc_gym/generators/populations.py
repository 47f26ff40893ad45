"""Who is in a pool with cycles and chains: Saidman's pairs, or the UK scheme's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.generators.saidman import SAIDMAN, pair_table
from qc_gym.instances.pairs import CAN_GIVE

Floats = NDArray[np.float64]

DRAWS = 10
"""The uniform numbers that a node may use."""
MOST_DONORS = 4


class People(NamedTuple):
    """One entry a node, the pairs first. An altruist's patient plays no part."""

    patient: NDArray[np.int64]
    donors: NDArray[np.int64]
    """Blood types, and then −1."""
    pra: Floats
    listed: Floats
    """The chance that screening lists a donor whose blood type suits the patient."""


def _pick(shares: Any, draws: Floats) -> NDArray[np.int64]:
    cumulative = np.cumsum(shares)
    return np.searchsorted(cumulative / cumulative[-1], draws, side="right")


def _within(bands: NDArray[Any], which: Floats, where: Floats) -> Floats:
    """From rows of (share, low, high): a band by its share, and then uniformly within it."""
    _, low, high = bands[_pick(bands[:, 0], which)].T
    return low + where * (high - low)


def saidman(draws: Floats, pairs: int) -> People:
    table = pair_table(False, False)
    kind = table.cumulative.searchsorted(draws[0], side="right")
    patient, donor = np.divmod(table.type[kind], 4)
    donor[pairs:] = _pick(SAIDMAN.donors, draws[0, pairs:])
    pra = table.pra[kind]
    return People(patient, donor.reshape(-1, 1), pra, 1 - pra)


# The figures of Delorme, García, Gondzio, Kalcsics, Manlove, Pettersson and Trimble (2022),
# doi:10.1016/j.cor.2022.105707, for the UK scheme, with their rule "Band-PRA0".
_PATIENTS = (0.6293, 0.2325, 0.1119, 0.0263)
_ALTRUISTS = (0.493, 0.399, 0.0939, 0.0141)
_DONORS_A_PATIENT = (0.9112, 0.0769, 0.0105, 0.0014)
_DONOR_BY_PATIENT = (
    (0.3721, 0.4899, 0.1219, 0.0161),
    (0.2783, 0.6039, 0.0907, 0.0271),
    (0.2910, 0.2719, 0.3689, 0.0682),
    (0.3166, 0.4271, 0.1910, 0.0653),
)
# Each band of cPRA: its share among patients with a donor whose blood type suits them, its share
# among the others, and its ends.
_CPRA = np.array(
    [
        (0.04346, 0.35676, 0, 0),
        (0.00635, 0.03896, 0.01, 0.1),
        (0.00267, 0.01337, 0.1, 0.2),
        (0.00602, 0.01070, 0.2, 0.3),
        (0.00836, 0.02101, 0.3, 0.4),
        (0.01070, 0.02445, 0.4, 0.5),
        (0.02173, 0.03361, 0.5, 0.6),
        (0.02909, 0.03056, 0.6, 0.7),
        (0.03912, 0.04278, 0.7, 0.8),
        (0.02574, 0.03552, 0.8, 0.85),
        (0.03076, 0.04584, 0.85, 0.9),
        (0.01137, 0.00649, 0.9, 0.9),
        (0.01070, 0.01261, 0.91, 0.91),
        (0.01571, 0.02865, 0.92, 0.92),
        (0.03176, 0.00649, 0.93, 0.93),
        (0.01906, 0.00764, 0.94, 0.94),
        (0.01973, 0.01566, 0.95, 0.95),
        (0.02407, 0.02368, 0.96, 0.96),
        (0.05349, 0.01528, 0.97, 0.97),
        (0.09295, 0.02521, 0.98, 0.98),
        (0.18021, 0.09664, 0.99, 0.99),
        (0.31695, 0.10810, 1, 1),
    ]
)
# Patients with a cPRA of 0 differ widely in how many donors are listed for them.
_LISTED_AT_0 = np.array(
    [
        (0.18907, 0, 0),
        (0.06834, 0, 0.01),
        (0.07745, 0.01, 0.02),
        (0.03872, 0.02, 0.03),
        (0.02050, 0.03, 0.04),
        (0.05467, 0.04, 0.1),
        (0.05923, 0.1, 0.25),
        (0.09112, 0.25, 0.5),
        (0.14123, 0.5, 0.75),
        (0.25968, 0.75, 1),
    ]
)
_LISTED_FROM = {0.95: 0.058, 0.96: 0.053, 0.97: 0.025, 0.98: 0.015, 1: 0.012}


def uk(draws: Floats, pairs: int) -> People:
    patient = _pick(_PATIENTS, draws[0])
    donors = np.zeros((len(patient), MOST_DONORS), np.int64)
    for blood_type, shares in enumerate(_DONOR_BY_PATIENT):
        own = patient == blood_type
        donors[own] = _pick(shares, draws[1:5, own].T)
    donors[np.arange(MOST_DONORS) > _pick(_DONORS_A_PATIENT, draws[5])[:, None]] = -1
    suited = (CAN_GIVE[donors, patient[:, None]] & (donors >= 0)).any(axis=1)
    pra = np.where(suited, *(_within(_CPRA[:, [own, 2, 3]], *draws[6:8]) for own in (0, 1)))
    listed = np.where(pra < 0.5, 0.5651 - 0.33012 * pra, 0.6578 - 0.64194 * pra)
    listed = np.where(pra == 0, _within(_LISTED_AT_0, *draws[8:10]), listed)
    for least, chance in _LISTED_FROM.items():
        listed[pra >= least] = chance
    donors[pairs:] = -1
    donors[pairs:, 0] = _pick(_ALTRUISTS, draws[0, pairs:])
    return People(patient, donors, pra, listed)


POPULATIONS: dict[str, Callable[[Floats, int], People]] = {"saidman": saidman, "uk": uk}
