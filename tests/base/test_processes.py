from arrhy.base.processes import map_in_processes
from tests.support.processes import double_or_die


def test_an_item_that_kills_its_process_fails_alone_and_never_runs_in_this_one():
    outcomes = dict(map_in_processes(double_or_die, [1, -1, 2, 3, -2, 4], workers=2))
    assert outcomes == {1: 2, -1: None, 2: 4, 3: 6, -2: None, 4: 8}
