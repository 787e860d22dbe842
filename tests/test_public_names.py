import pytest

import garchdask as gd


@pytest.mark.parametrize("name", gd.__all__)
def test_a_public_name_loads_and_is_offered_for_completion(name):
    assert getattr(gd, name).__name__ == name
    assert name in dir(gd)


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(gd, "plot")
