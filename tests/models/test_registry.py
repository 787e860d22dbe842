import pytest

from garchdask import InputError
from garchdask.models.registry import DEFAULT_MODELS, checked_name, checked_parameters, composed
from tests import reference


def test_the_default_models_are_the_papers_nine_and_black_scholes():
    assert list(DEFAULT_MODELS) == [*reference.NINE, "bs"]


@pytest.mark.parametrize("variance", ["garch", "gjr", "egarch"])
def test_the_papers_m_is_the_normal_model_with_its_mean(variance):
    assert composed(f"{variance}-m") is composed(f"{variance}-n-m")


def test_a_misspelt_name_gets_the_nearest_valid_one():
    with pytest.raises(InputError, match='Did you mean "egarch-t"'):
        checked_name("egrach-t")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"nu": 2}, "needs 2 < nu"),
        ({"omega": 0}, "needs omega > 0"),
        ({"gamma": -0.5}, r"needs alpha \+ gamma >= 0"),
        ({"beta": float("nan")}, "beta of gjr-t must be a finite number"),
        ({"beta": "0.9"}, "beta of gjr-t must be a finite number"),
        ({"delta": 1}, "takes a mapping of omega, beta, alpha, gamma, nu"),
    ],
)
def test_parameters_that_cannot_be_simulated_are_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        checked_parameters("gjr-t", {**reference.typical("gjr-t"), **change})
