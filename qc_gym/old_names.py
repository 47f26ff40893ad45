"""Where the modules and names of earlier releases are now."""

from qc_gym.moved import keep_old_modules, keep_old_names

_TWO_WAY = ("auto_pendant", "graph", "hindsight", "observed", "pendants", "residual", "scoring")
_MATCHINGS = ("blossoms", "cardinality", "search", "weighted")
_EXCHANGE = ("clairvoyant", "episodes", "observed", "residual", "scoring")
_MODULES = {
    **{f"engine.{name}": f"problems.two_way.{name}" for name in _TWO_WAY},
    **{f"engine.{name}": f"problems.two_way.matchings.{name}" for name in _MATCHINGS},
    **{f"exchanges.{name}": f"problems.exchange.{name}" for name in _EXCHANGE},
    "advice": "evaluation.advice",
    "atomic": "formats.atomic",
    "envs.exchange": "problems.exchange.env",
    "envs.pool_simulator": "problems.exchange.simulation",
    "envs.pool_stepping": "envs.general",
    "envs.screen": "problems.two_way.screen",
    "envs.simulator": "problems.two_way.simulation",
    "evaluation.decomposition": "problems.two_way.decomposition",
    "evaluation.patience": "problems.two_way.patience",
    "exchanges": "problems.exchange",
    "exchanges.cycles": "instances.cycles",
    "exchanges.pool": "instances.pool",
    "inputs": "formats.inputs",
    "instance": "instances.graph",
    "pairs": "instances.pairs",
    "plugins": "evaluation.plugins",
    "wrappers": "envs.wrappers",
}
_NAMES = {
    "engine.scenario": {"Clairvoyant": "problems.two_way.clairvoyant"},
    "envs.env": {"QueryCommitEnv": "problems.two_way.env"},
    "envs.general": {"PoolBatch": "moved:StoredFields"},
    "envs.stepping": {"Batch": "problems.two_way.stepping:GraphRows"},
    "envs.vector": {"QueryCommitVectorEnv": "problems.two_way.env"},
    "evaluation.bounds": {"linear_program": "problems.two_way.patience"},
    "problems.exchange": {"Exchanges": "problems.exchange.problem"},
    "problems.exchange.residual": {"Residual": "moved:StoredFields"},
    "problems.exchange.simulation": {"PoolSimulator": "problems.exchange.env:PoolSimulation"},
    "problems.two_way": {"TwoWay": "problems.two_way.problem"},
    "problems.two_way.observed": {"Observed": "problems.two_way.observed:ObservedGraph"},
    "problems.two_way.simulation": {"Simulator": "problems.two_way.env:GraphSimulation"},
}


def keep() -> None:
    keep_old_modules("qc_gym", _MODULES)
    for module, homes in _NAMES.items():
        keep_old_names(f"qc_gym.{module}", **{old: f"qc_gym.{now}" for old, now in homes.items()})
