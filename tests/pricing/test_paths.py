import numpy as np
import pytest

import garchdask as gd
from garchdask.models.registry import composed
from garchdask.pricing.paths import BLOCK, Dynamics, Walker
from garchdask.pricing.terms import Terms
from tests import reference


@pytest.mark.parametrize("name", reference.NINE)
@pytest.mark.parametrize("steps", [1, 2, 40])
def test_every_path_is_that_of_a_plain_simulation(name, steps):
    params, forward = reference.typical(name), 100 * 1.0002**steps
    normals = np.random.default_rng(steps).standard_normal((1, steps, BLOCK), np.float32)
    terms = Terms(100.0, forward, 0.03, steps / 252, steps, np.array([100.0]))
    ends = np.empty(BLOCK)
    assert Walker(Dynamics(composed(name), params, 2.5, -1.0), terms)(normals, ends) == (0, 0)
    expected = reference.walked(name, params, 2.5, normals[0].astype(float), growth=0.02, last=-1.0)
    np.testing.assert_allclose(forward * ends, 100 * expected, rtol=2e-6 if "nu" in params else 1e-12)


@pytest.mark.parametrize("sampler", ["sobol", "paper"])
def test_exploding_and_absorbed_paths_are_counted_and_reported(sampler, caplog):
    wild = {"omega": 0.1, "beta": 0.9, "alpha": 0.4}
    chain = gd.price("garch-n", wild, 25, spot=100, strikes=[90, 110], steps=60, sampler=sampler)
    assert chain.attrs["exploded"] > 0
    assert chain.attrs["absorbed"] > 0
    assert f"{chain.attrs['exploded']} exploded and {chain.attrs['absorbed']} reached zero" in caplog.text
    assert np.isfinite(chain["price"]).all()


def test_the_share_of_paths_absorbed_in_one_step_is_the_normal_tail():
    chain = gd.price("garch-n", reference.typical("garch-n"), 50.0**2, spot=100, strikes=[100], steps=1)
    assert chain.attrs["absorbed"] / chain.attrs["paths"] == pytest.approx(0.02275, abs=2e-4)
