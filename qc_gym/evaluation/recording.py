"""One episode of each policy, kept in a result for its report."""

from qc_gym.evaluation.chunks import Run, groups_of
from qc_gym.problems.protocol import Document
from qc_gym.problems.registry import problem_of

MOST_REPLAYED_EDGES = 20_000


def record_replay(run: Run) -> Document | None:
    """Episode 0, with the graph and its scenario, and each policy's queries in order.

    A group's first member plays for it.
    """
    (instance, believed), seed = run.cases[0], run.secret.seed
    problem = problem_of(instance)
    if instance.num_edges > MOST_REPLAYED_EDGES or problem.record(instance) is None:
        return None
    players = [run.players[members[0]] for members in groups_of(run.players).values()]
    if run.own:
        played = [run.own.recorded(player, instance, seed) for player in players]
        if any(each[:2] != played[0][:2] for each in played):
            return None  # the policies did not meet one scenario
        (instance, exists, _), queries = played[0], [each[2] for each in played]
    else:
        scenario = problem.scenarios(instance, seed, range(1))[0]
        exists, told = scenario.tolist(), None if believed is None else scenario
        episodes = (each.recorded(believed or instance, seed, told) for each in players)
        queries = [problem.recorded_queries(instance, each.residual) for each in episodes]
    return {
        "problem": problem.name,
        "name": instance.name,
        "labels": [str(label) for label in instance.labels],
        "ends": instance.ends.tolist(),
        "probability": instance.probability.tolist(),
        **(problem.record(instance) or {}),
        "exists": exists,
        "queries": {player.column: own for player, own in zip(players, queries, strict=True)},
    }
