"""A few of the kills that `python -m tests.kills` makes by the hundred."""

import pytest

from tests.kills import Kill, Trials

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    return Trials(tmp_path_factory.mktemp("kills"))


@pytest.mark.parametrize(
    ("command", "victim", "share", "stage"),
    [
        ("run", "scheduler", 0.3, "writing"),
        ("append", "worker", 0.0, "writing"),
        ("append", "client", 0.7, "committing"),
        ("migrate", "client", 0.7, "committing"),
    ],
)
def test_a_killed_command_ends_with_the_undisturbed_files(trials, command, victim, share, stage):
    # One worker may happen to get all the tasks that write, so that the other is never killed.
    landings = (trials.survive(Kill(command, victim, share)) for _ in range(10))
    assert next(filter(None, landings)) == stage
