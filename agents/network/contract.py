"""Any network, ours or a user's: making it, calling it, and holding it to the interface."""

import contextlib
import copy
import functools
import inspect
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.kernels.layers import Weights
from agents.network.batch import QueryBatch
from agents.network.checkpoint import Checkpoint
from agents.network.learner import graph_batch, learner_for
from baselines.parts import part_for
from qc_gym.errors import InputError
from qc_gym.evaluation.user_code import blamed_on, load_named, names_code


def name_of(network: Any) -> str:
    """For messages and checkpoints: as the user gave it, or else by its module and class."""
    if isinstance(network, str):
        return network
    network = network.func if isinstance(network, functools.partial) else network
    named = network if hasattr(network, "__qualname__") else type(network)
    return f"{named.__module__}:{named.__qualname__}"


def build(network: Any, problem: str) -> nn.Module:
    """A checked module, from itself, its class, "file.py:Net" or "module:Net"."""
    name = name_of(network)
    if isinstance(network, str):
        if not names_code(network):
            raise InputError(f"{name}: say which network, as in {name or 'my.py'}:Net")
        network = load_named(network)
    if not isinstance(network, nn.Module):
        nodes, edges, *more = learner_for(problem).batch.sizes.items()
        with blamed_on(name, f"could not be made as Net({nodes[1]}, {edges[1]})"):
            asked_for = dict(
                size for size in more if size[0] in inspect.signature(network).parameters
            )
            network = network(nodes[1], edges[1], **asked_for)
    if not isinstance(network, nn.Module):
        raise InputError(f"{name}: makes {type(network).__name__}, not a torch.nn.Module")
    _sample_scores(network, name, problem)  # which also gives lazy layers their shapes
    check_weights(network, name)
    return network


def scores_of(network: nn.Module, graph: QueryBatch, name: str) -> Tensor:
    """The network's own `forward`, on tensors that it is free to change."""
    if graph.num_queries == 0:
        return torch.zeros(0, device=graph.device)
    with blamed_on(name, "failed in forward(graph)"):
        scores = network(graph.to(graph.device))
    if not (isinstance(scores, Tensor) and scores.is_floating_point()):
        kind = scores.dtype if isinstance(scores, Tensor) else type(scores).__name__
        raise InputError(f"{name}: forward must return a tensor of floats, not {kind}")
    scores = torch.atleast_1d(scores)  # squeeze() leaves no axis when there is one edge
    if scores.shape != (graph.num_queries,):
        hints = {
            (graph.num_edges,): "graph.sum_arcs(scores)",
            (graph.num_queries, 1): "scores.squeeze(-1)",
        }
        hint = f". Try: {hints[scores.shape]}" if scores.shape in hints else ""
        raise InputError(
            f"{name}: forward must return one score {graph.query}, of shape ({graph.num_queries},)."
            f" It gave {tuple(scores.shape)} for {graph.num_nodes} nodes and {graph.num_edges}"
            f" edges{hint}"
        )
    return finite(scores.float(), f"{name}: a score")


def finite(values: Tensor, what: str) -> Tensor:
    if not values.isfinite().all():
        raise InputError(f"{what} is NaN or infinite")
    return values


def check_weights(network: nn.Module, name: str) -> None:
    for key, part in (*network.named_parameters(), *network.named_buffers()):
        if nn.parameter.is_lazy(part):
            raise InputError(
                f'{name}: "{key}" is in a lazy layer that forward has not reached, so it has no'
                " shape. Remove the layer, or give its size"
            )
    for key, weight in network.named_parameters():
        finite(weight, f'{name}: a weight of "{key}"')


def make_gradients_dense(network: nn.Module) -> None:
    """They have the same values, and neither Adam nor clipping takes sparse ones."""
    for part in network.modules():
        if isinstance(part, nn.Embedding | nn.EmbeddingBag):
            part.sparse = False


def check_trainable(network: nn.Module, name: str, problem: str) -> None:
    """Try a backward pass on a copy, so that a fault costs no training time."""
    trial = independent_copy(network).cpu().train()
    with torch.random.fork_rng([]), torch.enable_grad():
        scores = scores_of(trial, _sample(problem), name)
        if not scores.requires_grad:
            raise InputError(f"{name}: its scores depend on no weight, so it has nothing to learn")
        with blamed_on(name, "failed in the backward pass"):
            scores.sum().backward()
    for key, weight in trial.named_parameters():
        if weight.grad is not None and weight.grad.is_sparse:
            raise InputError(f'{name}: "{key}" has a sparse gradient. Leave out sparse=True')
    for key, part in trial.state_dict().items():
        if not isinstance(part, Tensor) or part.is_sparse or part.dtype == torch.bfloat16:
            raise InputError(f'{name}: "{key}" is not a tensor that a checkpoint can hold')


def probe(network: nn.Module, name: str, problem: str) -> list[float] | None:
    """Scores on a fixed sample, by which a checkpoint knows its network. None if they vary."""
    copies = (independent_copy(network).cpu() for _ in range(2))
    first, second = (_sample_scores(each, name, problem) for each in copies)
    return first if first == second else None


def depends_on_batch(network: nn.Module, name: str, problem: str) -> bool:
    """Whether a graph's scores change with the graphs beside it."""
    if (together := probe(network, name, problem)) is None:
        return False
    sample, trial = learner_for(problem).batch.sample(), independent_copy(network).cpu().eval()
    graphs = [graph_batch({key: part[row] for key, part in sample.items()}) for row in range(2)]
    with torch.no_grad(), one_thread():
        apart = torch.cat([scores_of(trial, graph, name) for graph in graphs]).numpy()
    return not np.allclose(apart, together, 1e-5, 1e-4 * np.ptp(together) + 1e-7)


def load_weights(module: nn.Module, checkpoint: Checkpoint, part: str, name: str) -> None:
    """Fill the module from the checkpoint's arrays under `part`, which must be just its own."""
    saved = {
        key.removeprefix(f"{part}."): torch.tensor(array)
        for key, array in checkpoint.arrays.items()
        if key.startswith(f"{part}.")
    }
    own = module.state_dict()
    for key in [*own, *saved]:
        here, there = (
            f"{tuple(each[key].shape)}" if key in each else "absent" for each in (own, saved)
        )
        if here != there:
            raise InputError(
                f'{checkpoint.path}: its weights do not fit {name}: "{key}" is {here} in the'
                f" network and {there} in the checkpoint, which holds"
                f" {checkpoint.network_text}"
            )
    module.load_state_dict(saved)


def check_same_network(network: nn.Module, checkpoint: Checkpoint, name: str) -> None:
    """Weights can fit a network that computes something else with them."""
    if (then := checkpoint.facts.get("probe")) is None:
        return
    now = probe(network, name, checkpoint.problem)
    tolerance = 1e-3 * np.abs(then).max(initial=0) + 1e-6
    if now is None or len(now) != len(then) or not np.allclose(now, then, 0, tolerance):
        raise InputError(
            f"{checkpoint.path}: its weights fit {name}, but give other scores there than in"
            f" {checkpoint.network_text} when they were trained. Name the network as it was then"
        )


def independent_copy(module: nn.Module, *left_out: Any) -> Any:
    """A deep copy, in which each of `left_out` is None."""
    copies: dict[int, Any] = dict.fromkeys(map(id, left_out))
    # PyTorch refuses to copy the results that a module keeps from its last pass.
    for part in module.modules():
        for kept in vars(part).values():
            if isinstance(kept, Tensor) and not kept.is_leaf:
                copies[id(kept)] = kept.detach().clone()
    with blamed_on(name_of(module), "could not be copied"):
        return copy.deepcopy(module, copies)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """These graphs are too small to split among threads, and one thread sums in one order."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _sample_scores(network: nn.Module, name: str, problem: str) -> list[float]:
    modes = [(part, part.training) for part in network.modules()]
    device = next((weight.device for weight in network.parameters()), "cpu")
    lazy = any(map(nn.parameter.is_lazy, network.parameters()))
    # Lazy layers draw their first weights now, and those must follow the user's seed.
    with torch.random.fork_rng([], enabled=not lazy), torch.no_grad(), one_thread():
        if not lazy:
            torch.default_generator.manual_seed(0)
        scores = scores_of(network.eval(), _sample(problem).to(device), name)
    for part, training in modes:
        part.training = training
    return scores.tolist()


@functools.cache
def _sample(problem: str) -> QueryBatch:
    return graph_batch(learner_for(problem).batch.sample())


def new_weight(*shape: int, inputs: int) -> nn.Parameter:
    return nn.Parameter(torch.empty(shape).uniform_(-(inputs**-0.5), inputs**-0.5))


def is_stock(network: Any) -> bool:
    """Whether it is a stock network's very class, at its own shapes, with no hook or change."""
    problem = vars(kind := type(network)).get("stock_for")
    if problem is None or learner_for(problem).network is not kind:
        return False
    weights = dict(network.named_parameters())
    shapes = part_for(problem, "stock_policy").shapes(len(network.mix))
    return (
        {name: tuple(weight.shape) for name, weight in weights.items()} == shapes
        and all(weight.dtype == torch.float32 for weight in weights.values())
        and is_unaltered(network, kind, *{"forward", "node_states", "_query_states"} & {*dir(kind)})
    )


def is_unaltered(module: nn.Module, kind: type, *methods: str) -> bool:
    """Whether these methods of the module are as `kind` was written, and nothing hooks them."""
    hooks = module._forward_hooks, module._forward_pre_hooks, module._backward_hooks
    ours = (each.__module__ for each in kind.__mro__ if each.__module__.startswith("agents."))
    homes = {id(vars(sys.modules[name])) for name in (kind.__module__, *ours)}
    return not any(hooks) and all(
        id(getattr(method := getattr(module, name), "__globals__", None)) in homes
        and (getattr(method, "__self__", None), method.__name__) == (module, name)
        for name in methods
    )


def weights_of(network: nn.Module) -> Weights:
    """A stock network's weights. On a CPU they share its memory."""
    parameters = (getattr(network, name) for name in Weights._fields)
    return Weights(*(each.detach().cpu().contiguous().numpy() for each in parameters))
