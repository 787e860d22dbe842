"""Sweeps whose every case runs in `make test-all`, and whose representatives run in `make test` too."""

import pytest

from tests import reference

SLOW = ("cluster", "browser", "realdata", "exhaustive")
# A test gets the marker if it uses the fixture, even through another fixture.
MARKER_OF_FIXTURE = {
    "processes": "cluster",
    "cluster": "cluster",
    "browser": "browser",
    "data": "realdata",
}


def sweep(cases, quick):
    """Cases for `parametrize`, of which all but the `quick` ones are marked exhaustive."""
    cases, quick = list(cases), list(quick)
    assert quick, "a sweep keeps a representative"
    assert all(case in cases for case in quick), "a representative is one of the cases"
    return [
        case
        if case in quick
        else pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.exhaustive)
        for case in cases
    ]


def first(count, cases):
    """A sweep whose first cases are its representatives."""
    return sweep(cases := list(cases), cases[:count])


def _covering():
    """Each variance, shock and mean at least once, in as few models as the longest of those lists."""
    parts = [list(part) for part in (reference.VARIANCES, reference.SHOCKS, reference.MEANS)]
    rows = range(max(map(len, parts)))
    return ["-".join(part[row % len(part)] for part in parts).rstrip("-") for row in rows]


COVERING = _covering()


def every_model(*others):
    """Every composed model with `COVERING` as representatives, and then `others`, which are all quick."""
    return sweep([*reference.COMBINATIONS, *others], [*COVERING, *others])
