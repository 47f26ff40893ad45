"""Files in and out."""

import csv
import io
import json
import os
from pathlib import Path
from typing import Any

from qc_gym.atomic import write_whole
from qc_gym.errors import InputError
from qc_gym.instance import Instance
from qc_gym.pairs import Pairs

__all__ = ["load", "save"]


def load(path: str | os.PathLike[str], **options: Any) -> Instance:
    """Read an edge list, a PrefLib pair table or our own format."""
    path = Path(path)
    try:
        text = path.read_text("utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if path.suffix == ".json":
        fields = json.loads(text)
        fields["pairs"] = fields["pairs"] and Pairs(**fields["pairs"])
        return Instance(**fields)
    header, *rows = csv.reader(io.StringIO(text))
    if header[0] == "Pair":
        rows = [row for row in rows if row[6] == "0"]
        pairs = Pairs([r[1] for r in rows], [r[2] for r in rows], [float(r[4]) for r in rows])
        return Instance.from_pairs(pairs, labels=[row[0] for row in rows], name=path.name)
    edges = [(u, v, *map(float, numbers)) for u, v, *numbers in rows]
    return Instance.from_edges(edges, name=path.name, place=lambda row: f"{path}, line {row + 2}")


def save(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write `instance` as .csv or .json."""
    if Path(path).suffix == ".csv":
        text = io.StringIO()
        rows = [(*instance.edge_labels(e), p) for e, p in enumerate(instance.probability.tolist())]
        csv.writer(text).writerows([("u", "v", "p"), *rows])
        return write_whole(path, text.getvalue())
    names = ["labels", "ends", "probability", "name", "weight", "patience", "pra_spread"]
    fields = {name: getattr(instance, name) for name in names}
    fields["pairs"] = instance.pairs and vars(instance.pairs)
    write_whole(path, json.dumps(fields, default=lambda array: array.tolist()))
