"""Where the modules and names of earlier releases are now."""

from qc_gym.moved import keep_old_modules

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
    "envs.pool_stepping": "problems.exchange.stepping",
    "envs.screen": "problems.two_way.screen",
    "envs.simulator": "problems.two_way.simulation",
    "exchanges": "problems.exchange",
    "exchanges.cycles": "instances.cycles",
    "exchanges.pool": "instances.pool",
    "inputs": "formats.inputs",
    "instance": "instances.graph",
    "pairs": "instances.pairs",
    "plugins": "evaluation.plugins",
    "wrappers": "envs.wrappers",
}


def keep() -> None:
    keep_old_modules("qc_gym", _MODULES)
