"""The manual's commands and code do what it says."""

import doctest
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.processes import eventually, started
from tests.support.running import arrhy, arrhy_json, environment
from tests.support.serving import address_of, ask, finished

ROOT = Path(__file__).parents[1]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text()


def follow_the_tutorial(compare):
    """Its steps in their order, since later ones read what earlier ones wrote."""
    path, names = f"{Path(sys.executable).parent}:{environment()['PATH']}", {}
    for language, block in re.findall("```(console|python)\n(.*?)```", TUTORIAL, re.DOTALL):
        if language == "python":
            test = doctest.DocTestParser().get_doctest(block, names, "tutorial", None, 0)
            for example in () if compare else test.examples:
                example.want, example.options = "...", {doctest.ELLIPSIS: True}
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs
            continue
        for step in re.split(r"(?m)^\$ ", block)[1:]:
            command, _, shown = step.partition("\n")
            done = subprocess.run(
                command,
                shell=True,
                check=True,
                capture_output=True,
                text=True,
                env=environment(PATH=path),
            )
            assert not compare or done.stdout.split() == shown.split()


@pytest.mark.slow
def test_the_tutorial_runs_on_any_record():
    write_record(simulate_record(0, 600), Path(), "210")
    follow_the_tutorial(compare=False)
    assert Path("labels/export.html").exists()


@pytest.mark.slow
def test_the_tutorial_shows_what_record_210_gives(physionet):
    for suffix in ("hea", "dat"):
        shutil.copyfile(physionet / f"mitdb/1.0.0/210.{suffix}", f"210.{suffix}")
    follow_the_tutorial(compare=True)


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{p.name}" for p in ROOT.glob("docs/*.md"))])
def test_the_scripts_that_a_page_names_exist(page):
    scripts = re.findall(r"(?:benchmarks|infra|tests|arrhy)/[\w/]+\.py", (ROOT / page).read_text())
    assert [name for name in scripts if not (ROOT / name).exists() and "NAME" not in name] == []


@pytest.mark.slow
def test_your_own_model_goes_from_its_file_to_a_scheduled_retraining(cohort, prefect_api):
    """On simulated patients, and for fewer epochs."""
    page = (ROOT / "docs/own-model.md").read_text()
    network, notebook = re.findall("```python\n(.*?)```", page, re.DOTALL)
    *commands, serve = "".join(re.findall("```sh\n(.*?)```", page, re.DOTALL)).splitlines()
    Path("resnet.py").write_text(network)
    shutil.copytree(cohort / "sim", "source/mitdb")
    Path("arrhy.toml").write_text('source = "source"\nepochs = 4\n[set]\nbatch_size = 16\n')
    said = [arrhy(*command.split()[1:]).stdout for command in commands]
    assert "promoted" in said[2]
    assert "B - A" in said[3]
    assert Path("resnet.onnx").exists()
    assert list(Path("arrhy-logs").glob("resnet/*/events.*"))
    subprocess.run([sys.executable, "-c", notebook], check=True, capture_output=True)

    before = {model["id"] for model in arrhy_json("models", "list")["models"]}
    Path("resnet.py").write_text(network.replace("4 * torch.log", "5 * torch.log"))
    new = {"PREFECT_API_URL": None, "PREFECT_HOME": str(Path("home").absolute())}
    with started(*serve.split(), "--port", 0, "--workers", 1, **new) as server:
        address = address_of(server)
        (weekly,) = ask(address, "deployments/filter", deployments={"name": {"any_": ["weekly"]}})
        assert weekly["schedules"]
        ask(address, f"deployments/{weekly['id']}/create_flow_run", name="now")
        run = eventually(lambda: finished(address, "now"), limit_s=400)
    assert run["state_name"] in ("Promoted", "Rejected"), run["state"]
    (of_the_new_file,) = [
        m for m in arrhy_json("models", "list")["models"] if m["id"] not in before
    ]
    assert (of_the_new_file["method"], of_the_new_file["parent"]) == ("resnet", None)
