"""Where a crowded pool's nodes are drawn: on a ring while they wait, and above it once matched."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]

CENTRE, _HALF_WIDTH, _HALF_HEIGHT = -0.36j, 0.97, 0.54
_PERIMETER = 4.84
_TOP, _BOTTOM = 0.95, 0.24
_LONGEST_ROW = 12
FRAME = ((-1, -0.92), (1, _TOP))


def ring(nodes: int) -> Points:
    """Evenly spaced along an ellipse, clockwise from its top."""
    turn = np.linspace(0, 2 * np.pi, 721)
    curve = CENTRE + _HALF_WIDTH * np.sin(turn) + 1j * _HALF_HEIGHT * np.cos(turn)
    along = np.concatenate([[0], np.abs(np.diff(curve)).cumsum()])
    return np.interp(np.arange(nodes) * along[-1] / nodes, along, curve)


def radius_on_ring(nodes: int) -> float:
    return 0.46 * _PERIMETER / nodes


def exchanges(used: NDArray[Any]) -> list[tuple[list[int], bool]]:
    """The nodes along each exchange of these arcs, and whether it is a cycle. Chains come first."""
    gives_to = dict(used.tolist())
    found = []
    for first in [*sorted(gives_to.keys() - gives_to.values()), *sorted(gives_to)]:
        nodes = [first]
        while nodes[-1] in gives_to:
            nodes.append(gives_to.pop(nodes[-1]))
        if len(nodes) > 1:
            is_cycle = nodes[-1] == first
            found.append((nodes[:-1] if is_cycle else nodes, is_cycle))
    return sorted(found, key=lambda each: (each[1], -len(each[0])))


def seats(nodes: int, used: NDArray[Any], radius: float) -> Points:
    """Each exchange by itself, in rows like words on a page. Other nodes get NaN."""
    found = exchanges(used)
    shapes = [_shape(len(members), is_cycle) for members, is_cycle in found]
    side = 4.8 * radius
    while (placed := _in_rows(shapes, side)) is None:
        side *= 0.95
    points = np.full(nodes, complex(np.nan, np.nan))
    for (members, _), places in zip(found, placed, strict=True):
        points[members] = places
    return points


def _shape(size: int, is_cycle: bool) -> Points:
    """A polygon, or a line that winds back when it is long. Neighbours are 1 apart."""
    index = np.arange(size)
    if is_cycle:
        points = np.exp(-2j * np.pi * (index + 0.5) / size) * -0.5j / np.sin(np.pi / size)
    else:
        row, column = np.divmod(index, _LONGEST_ROW)
        points = np.where(row % 2, _LONGEST_ROW - 1 - column, column) - 1j * row
    return points - complex(points.real.min(), points.imag.max())


def _in_rows(shapes: list[Points], side: float) -> list[Points] | None:
    """The shapes at this scale, or None if they need more room."""
    margin, placed = 0.85 * side, []
    x, y, lowest = -_HALF_WIDTH, _TOP - margin / 3, _TOP
    for shape in shapes:
        width = side * shape.real.max()
        if x + width > _HALF_WIDTH:
            x, y = -_HALF_WIDTH, lowest - margin
        placed.append(complex(x, y) + side * shape)
        x, lowest = x + width + margin, min(lowest, placed[-1].imag.min())
        if lowest < _BOTTOM + margin / 4 or width > 2 * _HALF_WIDTH:
            return None
    return placed
