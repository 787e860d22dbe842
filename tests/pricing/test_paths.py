import numpy as np
import pytest
from scipy import stats

import garchdask as gd
from garchdask.market.chain import Terms
from garchdask.models.names import model_of
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.paths import BLOCK, Walker
from tests import reference, synthetic, tiers

RATE = 0.0504  # 0.02% a day


def assert_same_paths(dynamics, plain, steps, paths):
    forward, ends = 100 * 1.0001**steps, np.empty(paths)
    normals = np.random.default_rng(steps).standard_normal((1, steps, BLOCK), np.float32)
    terms = Terms(100.0, forward, RATE, steps / 252, steps, np.array([100.0]))
    assert Walker(dynamics, terms)((normals,), ends) == (0, 0)
    draws = normals[0, :, :paths].astype(float)
    expected = reference.walked(plain, dynamics.variance, draws, 0.01, dynamics.last_return, 0.02)
    # The tables of a fat-tailed shock are good to about 1e-5, and a shock moves the index by about 2%.
    np.testing.assert_allclose(
        forward * ends, 100 * expected, rtol=steps * (1e-6 if "nu" in plain.p else 1e-13)
    )


@pytest.mark.parametrize("steps", [1, 2, 250])
@pytest.mark.parametrize("name", tiers.every_model())
def test_every_path_is_that_of_a_plain_simulation(name, steps):
    p, plain = reference.typical(name), reference.Recursion(name, reference.typical(name))
    plain.past[:, 0] = (
        np.random.default_rng(0).normal(0, 0.1, 1000) if "fiegarch" in name else np.arange(1000) % 5
    )
    plain.trend = 1.8
    memory = np.array([plain.trend]) if "cgarch" in name else plain.past[:, 0].copy()
    dynamics = Dynamics(model_of(name), p, 2.5, -1.0, memory)
    assert_same_paths(dynamics, plain, steps, paths=8 if steps == 250 else BLOCK)


@pytest.mark.parametrize("nu", [2.5, 3.5, 6, 1e6])
def test_a_t_shock_is_scipys_quantile_in_the_centre_and_far_beyond(nu):
    draws, ends = np.linspace(-5.5, 5.5, BLOCK, dtype=np.float32), np.empty(BLOCK)
    dynamics = Dynamics(model_of("garch-t"), {**reference.typical("garch-t"), "nu": nu}, 1e-4, 0.0)
    Walker(dynamics, Terms(100.0, 100.0, 0.0, 0.01, 1, np.array([100.0])))((draws[None, None],), ends)
    expected = stats.t.ppf(stats.norm.cdf(draws.astype(float)), nu) * np.sqrt((nu - 2) / nu)
    np.testing.assert_allclose(1e4 * (ends - 1), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("truncation", tiers.sweep([1, 6, 1000], [6]))
@pytest.mark.parametrize(
    "name", ["figarch-n", "figarch1d1-n-m", "fiegarch-st", "fiegarch-n-var", "cgarch-t-m"]
)
def test_paths_with_a_memory_carry_on_from_the_fitted_returns(name, truncation):
    returns = 1.5 * synthetic.returns(800)
    fit = gd.fit(returns, name, RATE, truncation=truncation)
    plain = reference.filtered(name, fit.params, returns, RATE, truncation)[2]
    dynamics = Dynamics(model_of(name), fit.params, fit.next_variance, fit.last_return, fit.memory)
    assert_same_paths(dynamics, plain, 15, BLOCK)


def test_a_steady_past_leads_to_the_variance_that_was_given():
    p = reference.typical("figarch1d1-n")
    square = model_of("figarch1d1-n").variance.steady_memory(p, 2.5, 300)[0]
    assert reference.Recursion("figarch1d1-n", p, 300).begin(square) == pytest.approx(2.5)


@pytest.mark.parametrize("sampler", ["sobol", "paper"])
def test_exploding_and_absorbed_paths_are_counted_and_reported(sampler, caplog):
    wild = {"omega": 0.1, "beta": 0.9, "alpha": 0.4}
    chain = gd.price("garch-n", wild, 25, spot=100, strikes=[90, 110], steps=60, sampler=sampler)
    assert chain.attrs["exploded"] > 0
    assert chain.attrs["absorbed"] > 0
    assert f"{chain.attrs['exploded']} exploded and {chain.attrs['absorbed']} reached zero" in caplog.text
    assert np.isfinite(chain["price"]).all()


@pytest.mark.filterwarnings("ignore::garchdask.exceptions.UnitWarning")
def test_the_share_of_paths_absorbed_in_one_step_is_the_normal_tail():
    chain = gd.price("garch-n", reference.typical("garch-n"), 50.0**2, spot=100, strikes=[100], steps=1)
    assert chain.attrs["absorbed"] / chain.attrs["paths"] == pytest.approx(0.02275, abs=2e-4)
