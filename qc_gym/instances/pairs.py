"""Patient/donor pairs, and the rule that joins two of them by an edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qc_gym.errors import InputError

# A type's position is its antigens as bits: A is 1 and B is 2.
BLOOD_TYPES = ("O", "A", "B", "AB")
PAIR_TYPES = 16

_ANTIGENS = np.arange(4)
CAN_GIVE = (_ANTIGENS[:, None] & ~_ANTIGENS[None, :]) == 0
"""`CAN_GIVE[donor, patient]`: the patient has every antigen that the donor has."""

# The baseline of Table 2 in doi:10.1016/j.ekir.2022.03.023.
_PRA_BAND_STARTS = np.array([0, 0.25, 0.5, 0.75])
_BAND_SUCCESS = np.array([0.95, 0.8, 0.65, 0.5])

_PATIENT, _DONOR = np.divmod(np.arange(PAIR_TYPES), 4)
_GIVES_TO = CAN_GIVE[_DONOR[:, None], _PATIENT[None, :]]
CAN_SWAP = _GIVES_TO & _GIVES_TO.T
"""Whether two pair types, each `4 * patient + donor`, can give to each other."""


def success_by_pra(pra: ArrayLike) -> NDArray[np.float64]:
    """The chance that a screened arc into each patient passes its crossmatch."""
    return _BAND_SUCCESS[np.searchsorted(_PRA_BAND_STARTS, pra, side="right") - 1]


@dataclass(frozen=True, init=False)
class Pairs:
    """Patients with their incompatible donors, for `Instance.from_pairs`.

    Args:
        patient: each patient's blood type: "O", "A", "B" or "AB".
        donor: each donor's blood type.
        pra: for each patient, the chance that their antibodies rule out a given donor.

    Raises:
        InputError: for an unknown blood type, a PRA outside [0, 1], or unequal lengths.

    Example:
        >>> pairs = qc_gym.Pairs(patient=["A", "B"], donor=["B", "A"], pra=[0.5, 0.2])
        >>> qc_gym.Instance.from_pairs(pairs).probability
        array([0.4])
    """

    patient: tuple[str, ...]
    donor: tuple[str, ...]
    pra: tuple[float, ...]

    def __init__(self, patient: Sequence[str], donor: Sequence[str], pra: Sequence[float]) -> None:
        if not len(patient) == len(donor) == len(pra):
            raise InputError(
                f"pairs: {len(patient)} patients, {len(donor)} donors and {len(pra)} PRA values"
            )
        for index, (*types, chance) in enumerate(zip(patient, donor, pra, strict=True)):
            for blood_type in types:
                if blood_type not in BLOOD_TYPES:
                    raise InputError(
                        f'pair {index}: blood type "{blood_type}" is not one of O, A, B, AB'
                    )
            if not (isinstance(chance, int | float | np.number) and 0 <= chance <= 1):
                raise InputError(f"pair {index}: PRA {chance!r} is not a number from 0 to 1")
        object.__setattr__(self, "patient", tuple(map(str, patient)))
        object.__setattr__(self, "donor", tuple(map(str, donor)))
        object.__setattr__(self, "pra", tuple(map(float, pra)))

    def __len__(self) -> int:
        return len(self.pra)

    def types(self) -> NDArray[np.int64]:
        """Each pair's type, as `4 * patient + donor`, where O, A, B and AB are 0 to 3."""
        code = BLOOD_TYPES.index
        both = zip(self.patient, self.donor, strict=True)
        return np.array([4 * code(patient) + code(donor) for patient, donor in both], np.int64)

    def count_edges(self) -> int:
        """How many edges the blood types allow, without building any."""
        counts = np.bincount(self.types(), minlength=PAIR_TYPES)
        return int(counts @ CAN_SWAP @ counts - counts @ CAN_SWAP.diagonal()) // 2

    def edges(self) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The ends and probabilities of the edges, ordered by first pair and then second."""
        types = self.types()
        partners = [np.flatnonzero(row[types]) for row in CAN_SWAP]
        later = [partners[kind][partners[kind] > node] for node, kind in enumerate(types)]
        ends = np.empty((sum(map(len, later)), 2), np.int32)
        if later:
            ends[:, 0] = np.repeat(np.arange(len(self)), [len(each) for each in later])
            ends[:, 1] = np.concatenate(later)
        return ends, self.probability(ends)

    def probability(self, ends: NDArray[np.int32]) -> NDArray[np.float64]:
        """For each row of `ends`, the chance that both transplants pass their tests."""
        negative = 1 - np.array(self.pra, np.float64)
        return negative[ends[:, 0]] * negative[ends[:, 1]]
