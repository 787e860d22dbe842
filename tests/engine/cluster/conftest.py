import pytest

import garchdask as gd


@pytest.fixture(scope="session")
def slow(daily):
    """It computes for a second or more on a fast machine, so that a test finds it in mid-run."""
    return {**daily, "paths": 98304}


@pytest.fixture(scope="session")
def slow_store(slow, tmp_path_factory):
    return gd.run(slow, out=tmp_path_factory.mktemp("store") / "slow.zarr", workers=2).path
