"""Compiled and interpreted results agree, on seeded random graphs and policies."""

import numpy as np
import pytest

from inforce_kernels.compiler.kernels import Kernel
from inforce_kernels.formulae.interpreter import Interpretation
from tests.kernels.compiler.random_graphs import POLICIES, case


def padded(arrays):
    longest = max(map(len, arrays))
    return np.array([np.pad(each, [(0, longest - len(each))] + [(0, 0)] * (each.ndim - 1)) for each in arrays])


@pytest.mark.parametrize("seed", range(24))
def test_a_kernel_gives_what_the_interpreter_does(seed):
    graph, rates, columns, spans, market = case(seed)
    compiled = Kernel(graph, *((4, 4), (4, 1), (8, 2), (2, 3))[seed % 4])(rates, columns, spans, market)
    each = [Interpretation(graph, rates, columns, spans, policy, market).results for policy in range(POLICIES)]
    for name, place in graph.results.items():
        own, op = [results[name] for results in each], graph.nodes[place].op
        if op == "by_scenario":
            pairs = [
                (compiled[name].by_year, padded([one.by_year for one in own]).sum(axis=0)),
                (compiled[name].by_policy, np.concatenate([one.by_policy for one in own])),
            ]
        else:
            joined = padded(own).sum(axis=0) if op == "by_month" else np.concatenate(list(padded(own)), axis=-1)
            pairs = [(compiled[name], joined)]
        for ours, expected in pairs:
            assert np.abs(expected).max() > 0, name
            np.testing.assert_allclose(ours, expected, rtol=1e-10, atol=1e-11, err_msg=name)
