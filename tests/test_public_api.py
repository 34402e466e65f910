import doctest
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import arrhy


@pytest.mark.parametrize("name", [n for n in arrhy.__all__ if n.islower() and n[0] != "_"])
def test_the_example_in_each_public_docstring_runs(name):
    function = getattr(arrhy, name)
    (example,) = doctest.DocTestFinder().find(function, name)
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.slow
def test_the_manuals_example_of_a_method_trains_and_beats_chance(settings, monkeypatch):
    manual = (Path(__file__).parents[1] / "docs/contributing.md").read_text()
    copy = shutil.copytree(Path(arrhy.__file__).parent, "copy/arrhy")
    Path(copy, "methods/published/width_rr.py").write_text(
        manual.split("```python\n")[1].split("```")[0]
    )
    code = (
        "from tests.support.running import *; from arrhy.pipeline.settings import Settings;"
        f"s = Settings(source={settings.source!r}, method='width-rr', protocol='paper');"
        "print(evaluate(train(s), s).per_class['V'].sensitivity)"
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(["copy", str(Path(__file__).parents[1])]))
    assert float(subprocess.check_output([sys.executable, "-c", code])) > 0.5
