from tests import reference, tiers


def marks_of(cases):
    return [[mark.name for mark in getattr(case, "marks", ())] for case in cases]


def test_the_covering_models_exist_and_have_every_variance_shock_and_mean():
    assert set(tiers.COVERING) <= set(reference.COMBINATIONS)
    parts = [set(part) for part in zip(*map(reference.split, tiers.COVERING), strict=True)]
    assert parts == [set(reference.VARIANCES), set(reference.SHOCKS), set(reference.MEANS)]


def test_a_sweep_keeps_every_case_and_marks_all_but_its_representatives():
    cases = tiers.sweep([("a", 1), ("b", 2), ("c", 3)], [("b", 2)])
    assert [getattr(case, "values", case) for case in cases] == [("a", 1), ("b", 2), ("c", 3)]
    assert marks_of(cases) == [["exhaustive"], [], ["exhaustive"]]
