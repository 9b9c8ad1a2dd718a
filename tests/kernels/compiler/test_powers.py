"""A kernel's powers and exponentials, against numpy's."""

import numpy as np

from inforce_kernels.compiler.kernels import Kernel
from inforce_kernels.formulae import exp
from inforce_kernels.formulae.models import Rates, Spans, columns_of, model_of
from inforce_kernels.formulae.sources import PerPolicy


def powers(inputs):
    return {"power": inputs.base**inputs.exponent, "exp": exp(inputs.exponent)}


def test_they_agree_to_the_last_few_digits_inside_the_series_and_beyond_it():
    random, inputs = np.random.default_rng(0), PerPolicy()
    edges = [(0, 1 / 12), (0, 0), (1, 500), (-2, 3), (1e-310, 0.001), (1e305, 0.001), (2, -700), (0.5, 1 / 12)]
    bases = np.concatenate(
        [random.uniform(0, 1, 3000), 1 - 10 ** random.uniform(-9, 0, 3000), 10 ** random.normal(0, 3, 3000)]
    )
    exponents = np.concatenate([np.full(6000, 1 / 12), random.normal(0, 4, 3000)])
    inputs.base, inputs.exponent = np.column_stack([[bases, exponents], np.transpose(edges)])
    graph, ones = model_of(powers, powers, inputs).graph, np.ones(len(inputs.base), np.int64)
    found = Kernel(graph, 4, 2)(Rates(graph, inputs), columns_of(graph, inputs), Spans(ones, ones, ones))
    np.testing.assert_allclose(found["power"], inputs.base**inputs.exponent, rtol=4e-15)
    np.testing.assert_allclose(found["power"][:6000], bases[:6000] ** (1 / 12), rtol=4e-16)
    np.testing.assert_allclose(found["exp"], np.exp(inputs.exponent), rtol=4e-16)
