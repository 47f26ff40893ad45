"""The nested odd cycles of a weighted matching, and the edits made to them.

Ids below the number of nodes are the nodes themselves; higher ids are blossoms. A blossom's
children form a ring that starts at `first`, the child holding its base. Counting from there, the
links out of odd positions are matched. A *half* is an edge with a direction: 2·edge + the side it
points to, so that `half ^ 1` is its reverse.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel

BLOSSOM = np.dtype(
    [
        ("dual", "f8"),
        ("parent", "i4"),  # the enclosing blossom, or −1
        ("first", "i4"),  # −1 for a node, and for an unused id
        ("next", "i4"),  # in the parent's ring; for an unused id, the next unused one
        ("previous", "i4"),
        ("link", "i4"),  # the half from this child to the next
        ("base", "i4"),
        ("label", "i4"),  # during a search: OUTER, INNER or 0
        ("via", "i4"),  # during a search: the half that reached it from its parent in the tree
        ("seen", "i4"),
        ("top", "i4"),  # nodes only: the outermost blossom around it, or itself
        ("match", "i4"),  # nodes only: the half to its mate, or −1
        ("offer", "i4"),  # nodes only: the half from the tree that will be tight first
        ("member", "?"),  # nodes only: listed in the search's members
    ],
    align=True,
)


@inlined
def head(ends: NDArray[np.uint32], half: int) -> int:
    return ends[half >> 1, half & 1]


@inlined
def tail(ends: NDArray[np.uint32], half: int) -> int:
    return head(ends, half ^ 1)


@inlined
def first_leaf(blossoms: Any, blossom: int) -> int:
    while blossoms[blossom].first >= 0:
        blossom = blossoms[blossom].first
    return blossom


@inlined
def next_leaf(blossoms: Any, blossom: int, leaf: int) -> int:
    """The node after `leaf` inside `blossom`, or −1."""
    while leaf != blossom:
        parent = blossoms[leaf].parent
        if blossoms[leaf].next != blossoms[parent].first:
            return first_leaf(blossoms, blossoms[leaf].next)
        leaf = parent
    return -1


@inlined
def set_top(blossoms: Any, blossom: int, top: int) -> None:
    leaf = first_leaf(blossoms, blossom)
    while leaf >= 0:
        blossoms[leaf].top = top
        leaf = next_leaf(blossoms, blossom, leaf)


@inlined
def join(blossoms: Any, child: int, following: int, half: int) -> None:
    blossoms[child].next, blossoms[child].link = following, half
    blossoms[following].previous = child


@inlined
def even_way_is_forward(blossoms: Any, first: int, child: int) -> bool:
    """Which way round the ring leads from `child` to `first` in an even number of links."""
    odd = False
    while first != child:
        first = blossoms[first].next
        odd = not odd
    return odd


@inlined
def step(blossoms: Any, child: int, forward: bool) -> tuple[int, int]:
    """The neighbouring child in the ring, and the half that leads to it."""
    if forward:
        return blossoms[child].next, blossoms[child].link
    previous = blossoms[child].previous
    return previous, blossoms[previous].link ^ 1


@kernel
def release(blossoms: Any, state: Any, blossom: int) -> None:
    """Take an outermost blossom apart. Its children keep their ring until they join another."""
    child = first = blossoms[blossom].first
    while True:
        blossoms[child].parent = -1
        set_top(blossoms, child, child)
        child = blossoms[child].next
        if child == first:
            break
    blossoms[blossom].first, blossoms[blossom].next = -1, state.unused
    state.unused = blossom


@kernel
def rebase(
    ends: NDArray[np.uint32], blossoms: Any, stack: NDArray[np.int32], blossom: int, node: int
) -> None:
    """Shift the matching inside a blossom so that `node` is its base. The caller sets its mate."""
    stack[0], stack[1] = blossom, node
    size = 2
    while size > 0:
        size -= 2
        blossom, node = stack[size], stack[size + 1]
        # The blossoms between the node and this one all get it as their base.
        child = node
        while child != blossom:
            parent = blossoms[child].parent
            first = blossoms[parent].first
            forward = even_way_is_forward(blossoms, first, child)
            at = child
            while at != first:
                near, _ = step(blossoms, at, forward)
                at, half = step(blossoms, near, forward)
                for holder, out in ((near, half), (at, half ^ 1)):
                    blossoms[tail(ends, out)].match = out
                    stack[size], stack[size + 1] = holder, tail(ends, out)
                    size += 2
            blossoms[parent].first, blossoms[parent].base = child, node
            child = parent
