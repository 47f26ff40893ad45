"""How our code is compiled: Numba, with a cache that is safe to trust.

Numba's own cache notices a change only to a function's own file, and never finds a closure over
compiled functions again. Ours is stamped with every file the function's module imports, and names
a closure by what it closes over.
"""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

_IMPORT = re.compile(rb"^from ([\w.]+) import", re.MULTILINE)
_packages = {"qc_gym"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, and returns no array.

    Such code needs no reference counts, whose atomic updates would otherwise dominate hot loops.
    """
    return _compile(function, _nrt=False, forceinline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A `kernel` small enough to be copied into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def spliced(function: Callable[..., Any]) -> Any:
    """A part of a large kernel, compiled only as that kernel's own lines, which is quicker."""
    return numba.njit(inline="always")(function)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that may allocate."""
    return _compile(function, _nrt=True, forceinline=False)


def is_kernel(function: Any) -> bool:
    """Whether one of the decorators above made it."""
    return isinstance(function, Dispatcher) and "get_overload" in vars(function)


def bind(function: Any, *arguments: Any) -> Callable[..., Any]:
    """`function` compiled for these arguments' types, without the type check on each call.

    The check costs more than a step of the environment. Callers must keep to the same types.
    """
    signature = tuple(numba.typeof(argument) for argument in arguments)
    function.compile(signature)
    return function.overloads[signature].entry_point


def _compile(function: Any, **options: bool) -> Any:
    _packages.add(function.__module__.partition(".")[0])
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    callees: list[Any] = [cell for cell in cells if isinstance(cell, Dispatcher)]
    cacheable = all(isinstance(callee._cache, _Cache) for callee in callees)
    if cells and cacheable:
        names = [
            f"{cell.py_func.__module__}.{cell.py_func.__qualname__}" if cell in callees else cell
            for cell in cells
        ]
        function.__qualname__ += "_" + hashlib.sha256(repr(names).encode()).hexdigest()[:12]
    jit: Any = functools.partial(numba.njit, nogil=True, no_cfunc_wrapper=True, **options)
    # Compiled callers get a twin with no wrapper for Python, which is half of the compile time.
    dispatcher, twin = jit()(function), jit(no_cpython_wrapper=True)(function)
    dispatcher.get_call_template = functools.partial(_call_template, twin)
    dispatcher.get_overload = twin.get_overload
    if cacheable:
        modules = {function.__module__}.union(*(callee._cache.modules for callee in callees))
        # Numba raises if it finds no folder to write to. Each process then compiles for itself.
        with contextlib.suppress(RuntimeError):
            dispatcher._cache = _Cache(function, frozenset(modules), "", options["_nrt"])
            twin._cache = _Cache(function, frozenset(modules), ".callee", options["_nrt"])
    return dispatcher


def _call_template(dispatcher: Any, arguments: Any, keywords: Any) -> Any:
    """Compile a callee once for all indices, not again for each width and each literal."""
    plain = [numba.types.unliteral(kind) for kind in arguments]
    narrow = (numba.int32, numba.uint32)
    widened = [numba.int64 if kind in narrow else kind for kind in plain]
    return dispatcher.get_call_template(widened, keywords)


class _Cache(caching.FunctionCache):
    def __init__(
        self, function: Callable[..., Any], modules: frozenset[str], suffix: str, allocates: bool
    ) -> None:
        super().__init__(function)
        self.modules, self._allocates = modules, allocates
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._impl.filename_base + suffix, _stamp(modules)
        )

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._allocates:
            overload = super().load_overload(signature, context)
        else:
            # Numba would first import its whole compiler, a third of a small run's time.
            rtsys.initialize(context)
            overload = self._load_overload(signature, context)
        if overload is None:
            _announce()
        return overload


@functools.cache
def _announce() -> None:
    print("qc-gym: compiling for this machine. It takes up to a minute, once.", file=sys.stderr)


@functools.cache
def _stamp(modules: frozenset[str]) -> str:
    """A hash of these modules' sources, and of all that they import from compiled packages."""
    sources: dict[str, bytes] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        path = getattr(sys.modules.get(name), "__file__", None)
        if path and name not in sources and name.partition(".")[0] in _packages:
            sources[name] = Path(path).read_bytes()
            waiting += [found.decode() for found in _IMPORT.findall(sources[name])]
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()
