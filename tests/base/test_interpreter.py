"""An interpreted kernel writes and returns the very bits of its machine code, or nothing."""

import networkx as nx
import numpy as np
import pytest

import snl_mpi
from snl_mpi.base import jit
from snl_mpi.base.arrays import F32, F64, I64, U8, int64
from snl_mpi.base.interpreter import Refused, interpret
from snl_mpi.base.jit import InterpretableKernel, imported_kernels, interpreting
from snl_mpi.base.primitives import scramble


def arrays_in(argument):
    if isinstance(argument, tuple):
        return [array for each in argument for array in arrays_in(each)]
    return [argument] if isinstance(argument, np.ndarray) and argument.flags.writeable else []


def runs(seed):
    """Each kind of graph and objective, with weights over many orders of magnitude."""
    rng = np.random.default_rng(seed)
    plain = nx.relaxed_caveman_graph(5, 7, 0.2, seed=seed)
    plain.add_edges_from((0, leaf) for leaf in range(40, 120))  # a hub's row is searched
    yield plain, {}
    yield plain, {"method": "leiden", "resolution": 1e-9}
    yield plain, {"fixed": {1: 7, 20: 2**40}}
    yield plain, {"max_size": 90}
    yield plain, {"objective": "cpm", "resolution": 0.1, "sizes": dict.fromkeys(plain, 1e6)}
    edges = np.array(nx.gnm_random_graph(30, 90, seed=seed).edges)
    weights = 10 ** rng.uniform(-9, 9, len(edges))
    yield edges, {"weight": weights}
    yield edges, {"weight": weights, "resolution": 1e9, "directed": True}
    yield edges, {"weight": rng.normal(0.5, 1, len(edges)), "signed": True}
    yield edges, {"layer": rng.integers(3, size=len(edges))}


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 9))]
)
def test_every_call_of_whole_runs_is_the_same_both_ways(seed, monkeypatch):
    compared = set()

    def both_ways(kernel, *arguments):
        arrays = arrays_in(arguments)
        before = [array.copy() for array in arrays]
        interpreted = interpret(kernel.function, arguments)
        written = [array.tobytes() for array in arrays]
        for array, entries in zip(arrays, before, strict=True):
            array[:] = entries
        compiled = kernel.load()(*arguments)
        assert interpreted == compiled, kernel.place
        assert [array.tobytes() for array in arrays] == written, kernel.place
        compared.add(kernel)
        return compiled

    monkeypatch.setattr(InterpretableKernel, "__call__", both_ways)
    for graph, options in runs(seed):
        snl_mpi.detect(graph, seed=seed, **options)
    marked = {each for each in imported_kernels() if isinstance(each, InterpretableKernel)}
    assert [each.place for each in marked - compared] == []


def _cut_and_wrap(values: I64, low_bytes: U8) -> int:
    for i in range(len(values)):
        low_bytes[i] = values[i] * 3
        values[i] = scramble(values[i], low_bytes[i] + low_bytes[i]) >> 1
    return int64(np.uint64(0) - np.uint64(len(values)))


def _invert(values: F64) -> None:
    for i in range(len(values)):
        values[i] = 1.0 / values[i]


def _halve(values: F32) -> None:
    values[0] *= 0.5


def _logarithm(values: F64) -> None:
    values[0] = np.log(values[0])


@pytest.fixture
def own_kernels(monkeypatch):
    """Kernels that no cache and no other test knows of."""
    monkeypatch.setattr(jit, "_kernels", [])
    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    monkeypatch.setattr(InterpretableKernel, "interpreting_seconds", 0.0)
    return jit.interpretable_kernel


def test_integers_are_widened_cut_and_wrapped_as_numba_does(own_kernels):
    def outcome(function):
        values, low_bytes = np.array([-1, 85, 2**61, -(2**61)]), np.zeros(4, np.uint8)
        return function(values, low_bytes), values.tolist(), low_bytes.tolist()

    assert outcome(lambda *each: interpret(_cut_and_wrap, each)) == outcome(
        own_kernels(_cut_and_wrap)
    )


@pytest.mark.parametrize(
    ("function", "dtype"), [(_invert, "f8"), (_halve, "f4"), (_logarithm, "f8")]
)
def test_what_might_differ_is_refused_with_nothing_changed(function, dtype):
    values = np.array([4, 0], dtype)
    with pytest.raises(Refused):
        interpret(function, (values,))
    assert values.tolist() == [4, 0]


@pytest.mark.parametrize(
    ("is_tiny", "spent", "last", "compiles"),
    [(True, 0, 2, False), (False, 0, 2, True), (True, 60, 2, True), (True, 0, 0, True)],
    ids=["tiny", "large", "after many calls", "refused"],
)
def test_when_the_compiler_takes_over(is_tiny, spent, last, compiles, own_kernels):
    kernel, values = own_kernels(_invert), np.array([4.0, last])
    InterpretableKernel.interpreting_seconds = spent
    with interpreting(is_tiny):
        kernel(values)
    assert (values.tolist(), bool(kernel.compiled)) == ([0.25, 0.5 if last else np.inf], compiles)
