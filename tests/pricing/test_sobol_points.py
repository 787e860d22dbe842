import numba
import numpy as np
import pytest
from scipy import fft, special, stats

from garchdask.pricing import sobol_points
from garchdask.pricing.normal_quantiles import fill_quantiles
from garchdask.pricing.sobol_sampler import SobolSampler


def shard(steps, number=0):
    """4,096 paths by (step, path)."""
    slabs = [slab.copy() for slab in SobolSampler(65536).normals((0,), range(number, number + 1), steps)]
    return np.hstack(list(np.concatenate(slabs))).astype(float)


def test_the_normal_quantile_is_scipys_from_tail_to_tail():
    tail = np.geomspace(1, 2**31, 500).astype(np.uint32) - 1
    words = np.concatenate(
        [tail, ~tail, np.random.default_rng(0).integers(2**32, size=2008, dtype=np.uint32)]
    )

    @numba.njit
    def quantiles(words):
        found = np.empty(words.size)
        fill_quantiles(words, found, np.empty(words.size), np.empty_like(words))
        return found

    np.testing.assert_allclose(quantiles(words), special.ndtri((words + 0.5) / 2**32), atol=1e-7)


def test_the_direction_numbers_span_scipys_points():
    mirrored = np.zeros((1, 30), np.uint32)
    for directions in sobol_points.direction_numbers(30)[:30, :10].T:
        mirrored = np.concatenate([mirrored, mirrored ^ directions])
    points = sum((mirrored >> bit & 1) / 2 ** (bit + 1) for bit in range(32))
    assert set(map(tuple, points)) == set(map(tuple, stats.qmc.Sobol(30, scramble=False).random(1024)))


@pytest.mark.parametrize("steps", [1, 21, 250])
def test_each_frequency_of_a_shard_fills_every_stratum_evenly(steps):
    uniforms = special.ndtr(fft.dct(shard(steps), axis=0, norm="ortho"))
    assert np.abs(np.sort(uniforms) - (np.arange(4096) + 0.5) / 4096).max() < 0.51 / 4096


def test_the_steps_are_uncorrelated_standard_normals():
    np.testing.assert_allclose(np.cov(shard(21)), np.eye(21), atol=0.02)


def test_one_path_is_normal_over_the_scrambles():
    draws = np.array([shard(2, number % 16)[:, 5] for number in range(16)])
    assert len(np.unique(draws)) == draws.size
    first = [next(SobolSampler(4096).normals((seed,), range(1), 3))[0, :, 0].copy() for seed in range(500)]
    assert stats.kstest(np.ravel(first), "norm").pvalue > 0.01
