"""Every decision that a deterministic policy can face, and so its value with no sampling."""

import dataclasses
import itertools

from baselines.exact.budget import OutOfReach
from baselines.exact.two_way.component import require_independent_edges
from qc_gym.engine.episode import Episode
from qc_gym.errors import InputError, PolicyError, whole_number
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.registry import PolicyLike
from qc_gym.formats.inputs import InstanceLike, as_instance
from qc_gym.instances.graph import Instance

MAX_QUERIES = 300_000

_MEMORYLESS = {"maxP", "minP", "minDeg", "minAvgDeg", "greedyW", "greedyP", "greedyPW"}
"""The baselines that score the residual graph afresh at each query."""


@dataclasses.dataclass(eq=False, slots=True)
class Decision:
    """A query, and the decision after each outcome: None if no edge is left."""

    edge: int
    value: float = 0.0
    success: "Decision | None" = None
    failure: "Decision | None" = None


def policy_value(
    instance: InstanceLike,
    policy: PolicyLike,
    *,
    memoryless: bool = False,
    max_queries: int = MAX_QUERIES,
) -> float:
    """The exact value of a deterministic policy, from playing it through every possible episode.

    Args:
        instance: an Instance, a file's path or a networkx graph.
        policy: a policy or its name, as for `qc_gym.evaluate`.
        memoryless: a promise that the policy's query depends on the observation alone. Episodes
            that reach the same residual graph then share what follows, which saves most of them.
            It is known of the scoring baselines, and of policies that act on batches.
        max_queries: the most queries to make in all before raising `OutOfReach`.

    Returns:
        The policy's expected matches, or weight.

    Example:
        >>> from baselines.exact import policy_value
        >>> path = qc_gym.Instance.from_edges([("a", "b", 0.5), ("b", "c", 0.5)])
        >>> policy_value(path, "maxP")
        0.75
    """
    max_queries = whole_number("max_queries", max_queries, 1)
    root = explore(as_instance(instance), Player(policy), bool(memoryless), max_queries)
    return root.value if root else 0.0


def explore(
    instance: Instance, player: Player, memoryless: bool, max_queries: int
) -> Decision | None:
    """The policy's first decision. Each episode is played from its start, as the policy expects."""
    require_independent_edges(instance)
    episode = player.new_episode(instance)
    memoryless |= player.registered_as in _MEMORYLESS or hasattr(player.policy, "act_batch")
    known: dict[bytes, Decision] = {}
    path: list[tuple[Decision, bool]] = []
    for number in itertools.count():
        episode.reset()
        player.begin(instance, episode.residual, 0, number)
        for decision, exists in path:
            if not memoryless and _choice(player, episode) != decision.edge:
                raise InputError(
                    f"{player.name} made two different queries after the same outcomes, and only"
                    " a deterministic policy has its value worked out. Try: qc_gym.evaluate"
                )
            episode.query(decision.edge, exists)

        after = None
        while not episode.done and len(episode.queries) <= max_queries:
            state = _state(episode) if memoryless else b""
            if after := known.get(state):
                break
            decision = Decision(_choice(player, episode))
            if memoryless:
                known[state] = decision
            path.append((decision, True))
            episode.query(decision.edge, True)
        if (max_queries := max_queries - len(episode.queries)) < 0:
            raise _too_many_episodes(instance, player.name, number)

        after = _back_up(instance, path, after)
        if not path:
            break
    return after


def _back_up(
    instance: Instance, path: list[tuple[Decision, bool]], after: Decision | None
) -> Decision | None:
    """Record what followed the path, and cut it back to the last outcome not yet tried."""
    while path:
        decision, exists = path.pop()
        p, rest = float(instance.probability[decision.edge]), after.value if after else 0.0
        if exists:
            pay = 1.0 if instance.weight is None else float(instance.weight[decision.edge])
            decision.success, decision.value = after, p * (pay + rest)
            if p < 1:
                path.append((decision, False))
                break
        else:
            decision.failure = after
            decision.value += (1 - p) * rest
        after = decision
    return after


def _choice(player: Player, episode: Episode) -> int:
    edge = player.choose(episode.residual, {} if player.compiled else episode.observation())
    if not (0 <= edge < episode.instance.num_edges and episode.residual.alive[edge]):
        raise PolicyError(
            f"{player.name} on {episode.instance.name}, after the queries {episode.queries}:"
            f" action {edge} is not in the residual graph"
        )
    return edge


def _state(episode: Episode) -> bytes:
    observation = episode.observation()
    keys = ("action_mask", "source_patience", "target_patience")
    return b"".join(observation[key].tobytes() for key in keys if key in observation)


def _too_many_episodes(instance: Instance, name: str, played: int) -> OutOfReach:
    return OutOfReach(
        f"{instance.name}: {name} has too many possible episodes on these {instance.num_edges:,}"
        f" edges: {played:,} of them used up max_queries. Try: memoryless=True if the policy keeps"
        " no state, a larger max_queries, or qc_gym.evaluate"
    )
