"""The manual's commands and code do what it says."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.processes import eventually, started
from tests.support.running import arrhy, arrhy_json
from tests.support.serving import address_of, ask, finished

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *(f"docs/{page.name}" for page in sorted(ROOT.glob("docs/*.md")))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", (ROOT / page).read_text()):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES)
def test_the_scripts_that_a_page_names_exist(page):
    scripts = re.findall(r"(?:benchmarks|infra|tests|arrhy)/[\w/]+\.py", (ROOT / page).read_text())
    assert [name for name in scripts if not (ROOT / name).exists() and "NAME" not in name] == []


@pytest.mark.slow
def test_the_tutorial_goes_from_a_database_to_a_cohort_and_a_schedule(cohort, prefect_api):
    """On simulated patients, and for fewer epochs."""
    network, reading = blocks("docs/tutorial.md", "python")
    *commands, serve = "".join(blocks("docs/tutorial.md", "sh")).splitlines()
    Path("cnn.py").write_text(network)
    shutil.copytree(cohort / "sim", "source/mitdb")
    write_record(simulate_record(100, 60), Path("inbox"), "first")
    Path("arrhy.toml").write_text(
        'source = "source"\nepochs = 4\n[set]\nbatch_size = 16\nlearning_rate = 0.01\n'
    )
    _, swept, retrained, compared, *_ = [arrhy(*line.split()[1:]).stdout for line in commands]
    assert "width=8" in swept
    assert "promoted" in retrained
    assert "B - A" in compared
    assert Path("cnn.onnx").exists()
    assert list(Path("arrhy-logs").glob("cnn/*/events.*"))
    assert python(reading).stdout.split()[:2] == ["label", "N"]
    python(*blocks("docs/own-model.md", "python"))

    before = {model["id"] for model in arrhy_json("models", "list")["models"]}
    Path("cnn.py").write_text(network.replace("4 * torch.log", "5 * torch.log"))
    new = {"PREFECT_API_URL": None, "PREFECT_HOME": str(Path("home").absolute())}
    with started(*serve.split(), "--port", 0, "--workers", 1, **new) as server:
        address = address_of(server)
        (weekly,) = ask(address, "deployments/filter", deployments={"name": {"any_": ["weekly"]}})
        (inbox,) = ask(address, "deployments/filter", deployments={"name": {"any_": ["inbox"]}})
        assert weekly["schedules"]
        assert inbox["schedules"]
        ask(address, f"deployments/{weekly['id']}/create_flow_run", name="now")
        run = eventually(lambda: finished(address, "now"), limit_s=400)
    assert run["state_name"] in ("Promoted", "Rejected"), run["state"]
    (of_the_new_file,) = [
        m for m in arrhy_json("models", "list")["models"] if m["id"] not in before
    ]
    assert (of_the_new_file["method"], of_the_new_file["parent"]) == ("cnn", None)
