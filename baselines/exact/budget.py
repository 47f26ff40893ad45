"""What the solver refuses: past the state budget, which bounds its time and memory."""

from qc_gym.errors import InputError, whole_number

MAX_STATES = 20_000_000
"""Enough for any connected graph with d up to 13, and for every subset of 24 edges."""


class OutOfReach(InputError):
    """The exact answer would take more states than the budget allows."""


def checked_max_states(max_states: object) -> int:
    return whole_number("max_states", max_states, 1, 2_000_000_000)


class Budget:
    """The states left to a solver, shared by the components of its instance."""

    def __init__(self, limit: int, subject: str) -> None:
        self.limit = limit
        self.left = limit
        self._subject = subject

    def expect(self, states: float) -> None:
        """Refuse now, if at least this many more states will be needed."""
        if states > self.left:
            raise self.refusal(
                f"needs more than the exact solver's budget of {self.limit:,} states",
                "a larger max_states (--max-states), or ",
            )

    def spend(self, states: int) -> None:
        self.expect(states)
        self.left -= states

    def refusal(self, cause: str, way_out: str = "") -> OutOfReach:
        return OutOfReach(
            f"{self._subject} {cause}. Try: {way_out}qc-gym evaluate with a heuristic such as"
            " minAvgDeg"
        )
