"""Both searches against problems small enough to enumerate."""

import numpy as np
import pytest

from tests.methods.enumeration import SmallProblem


@pytest.mark.parametrize("vector", [True, False])
def test_tabu_finds_the_optimum(vector):
    excess = [SmallProblem(seed, 12, 10, vector).tabu_excess() for seed in range(20)]
    assert np.max(excess) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_the_samplers_frequencies_match_the_posterior(seed):
    problem = SmallProblem(seed, 5, 4)
    assert max(problem.posterior().values()) < 0.9
    assert problem.sampling_error(6000) < 0.06
