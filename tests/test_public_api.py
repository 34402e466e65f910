import doctest

import pytest

import arrhy


@pytest.mark.parametrize("name", [n for n in arrhy.__all__ if n.islower() and n[0] != "_"])
def test_the_example_in_each_public_docstring_runs(name):
    function = getattr(arrhy, name)
    (example,) = doctest.DocTestFinder().find(function, name)
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
