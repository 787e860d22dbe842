import re
from collections import Counter
from pathlib import Path

import pytest

import garchdask as gd


@pytest.mark.parametrize("name", gd.__all__)
def test_a_public_name_loads_and_is_offered_for_completion(name):
    assert getattr(gd, name).__name__ == name
    assert name in dir(gd)


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(gd, "plot")


def test_no_two_classes_of_the_package_share_a_name():
    sources = (path.read_text("utf-8") for path in Path(gd.__file__).parent.rglob("*.py"))
    counts = Counter(name for text in sources for name in re.findall(r"^class ([A-Z]\w*)", text, re.M))
    assert [name for name, count in counts.items() if count > 1] == []
