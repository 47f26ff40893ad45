"""What results say of a pool's people."""

from typing import Any

import numpy as np

from qc_gym.instances.pairs import BLOOD_TYPES
from qc_gym.instances.pool import HIGHLY_SENSITISED, Pool
from qc_gym.problems.protocol import Bands

_CPRA_STARTS = {"0–19%": 0, "20–79%": 0.2, "80–97%": HIGHLY_SENSITISED, "98–100%": 0.98}


def columns_of(pool: Pool) -> dict[str, Any]:
    """A patient's several donors have their blood types joined, as in "O/A"."""
    columns: dict[str, Any] = {"altruist": pool.altruist}
    patients, donors = (
        zip(*map(pool.blood_types, range(pool.num_nodes)), strict=True) if pool.labels else ((), ())
    )
    if pool.patient_blood is not None:
        columns["patient_blood"] = patients
    if pool.donor_blood is not None:
        columns["donor_blood"] = ["/".join(each) or None for each in donors]
    for key, values in (("cpra", pool.pra), ("priority", pool.priority)):
        if values is not None:
            columns[key] = np.where(pool.altruist, np.nan, values)
    return columns


def bands_of(pool: Pool) -> Bands:
    found: Bands = {}
    if pool.pra is not None:
        band = np.searchsorted(list(_CPRA_STARTS.values()), pool.pra, side="right") - 1
        found["cpra"] = {
            name: (band == at) & ~pool.altruist for at, name in enumerate(_CPRA_STARTS)
        }
    if pool.patient_blood is not None:
        codes = {**{name: at for at, name in enumerate(BLOOD_TYPES)}, "unknown": -1}
        found["patient_blood"] = {
            name: (pool.patient_blood == code) & ~pool.altruist for name, code in codes.items()
        }
    return found
