import numpy as np
import pytest
from scipy import special

from garchdask.models.shocks.skewed_student import SKEWED_STUDENT
from garchdask.models.shocks.student import Student
from garchdask.pricing.simulation.shock_map import REACH, SHARPE_REACH, shock_map
from tests import reference

SHAPES = pytest.mark.parametrize(("nu", "xi"), [(7, 0.85), (3.2, 1.4), (4.5, 0.4), (200, 1.0)])


def test_the_skewed_t_has_mean_0_variance_1_and_the_recomputed_absolute_moment():
    x = np.linspace(-11, 11, 20_001)
    z, weights = SKEWED_STUDENT.from_normal(x, 7, 0.85), np.exp(-0.5 * x * x)
    assert np.average([z, z * z], axis=1, weights=weights) == pytest.approx([0, 1], abs=1e-9)
    assert SKEWED_STUDENT.mean_abs(7, 0.85) == pytest.approx(0.7597918, abs=5e-8)


@SHAPES
def test_the_skewed_ts_moments_and_quantiles_are_integrals_of_its_density(nu, xi):
    plain, x = reference.SkewedT(nu, xi), np.array([-9, -2, -0.1, 0.1, 1, 4])
    assert SKEWED_STUDENT.mean_abs(nu, xi) == pytest.approx(reference.expect(plain, np.abs), rel=1e-10)
    assert SKEWED_STUDENT.fall_share(nu, xi) == pytest.approx(
        reference.expect(plain, np.square, 0.0), rel=1e-9
    )
    z = SKEWED_STUDENT.from_normal(x, nu, xi)
    np.testing.assert_allclose(SKEWED_STUDENT.cdf(z, nu, xi), special.ndtr(x), rtol=1e-9)
    np.testing.assert_allclose(
        [reference.expect(plain, np.ones_like, q) for q in z[1:]], special.ndtr(x[1:]), rtol=1e-9
    )


def test_at_its_largest_nu_the_t_has_the_normals_density_and_the_known_score():
    near_normal, z = Student(1e-6), 1.7
    (constant, (first,)), (shape, (second,)) = near_normal.log_constant(), near_normal.log_shape(z)
    assert constant + shape == pytest.approx(-0.5 * (z * z + np.log(2 * np.pi)), abs=2e-6)
    assert first + second == pytest.approx((z**4 - 6 * z**2 + 3) / 4, abs=1e-4)


@SHAPES
def test_the_tables_of_duans_measure_are_the_exact_quantiles_and_roots(nu, xi):
    p = {"nu": nu, "xi": xi}
    quantiles, shifts, _ = shock_map(SKEWED_STUDENT, (nu, xi), True)
    join = special.ndtri(1 / (1 + xi**2))  # the chance of falling below the mode
    exact = reference.from_normal(p, join + np.linspace(-REACH, REACH, quantiles.size))
    np.testing.assert_allclose(quantiles, exact, rtol=1e-5, atol=1e-4)
    for sharpe in (-1.0, -0.05, 0.0, 0.1, 2.0):
        found = np.interp(sharpe, np.linspace(-SHARPE_REACH, SHARPE_REACH, shifts.size), shifts)
        assert found - join == pytest.approx(reference.duan_shift(p, sharpe), abs=5e-5)
