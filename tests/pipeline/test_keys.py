"""Each edit to a copy of the source changes the keys of its own stage, and no others."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import arrhy
from arrhy.pipeline.retraining.round import begin_round
from arrhy.pipeline.train import plan_training
from tests.support.running import environment, ingest

KEYS = """
import json
from arrhy.methods.catalogue import find_method
from arrhy.pipeline import keys
stages = {"features": keys.feature_logic, "training": keys.training_logic,
          "evaluation": keys.evaluation_logic}
found = {f"{m} {s}": key(find_method(m)) for m in ("context", "sae") for s, key in stages.items()}
found |= {name: keys.detection_logic(name) for name in ("cascade", "teager")}
print(json.dumps(found | {"decision": keys.decision_logic()}))
"""


def keys_of(root):
    command = [sys.executable, "-c", KEYS]
    return json.loads(subprocess.check_output(command, env=environment(PYTHONPATH=str(root))))


@pytest.fixture(scope="module")
def unedited():
    return keys_of(Path(arrhy.__file__).parents[1])


def changed_by(edits, unedited):
    shutil.copytree(Path(arrhy.__file__).parent, "copy/arrhy")
    for file, old, new in edits:
        path = Path("copy/arrhy", file)
        assert old in path.read_text(), (file, old)
        path.write_text(path.read_text().replace(old, new))
    keys = keys_of(Path("copy").absolute())
    return {name for name in keys if keys[name] != unedited[name]}


def test_edits_that_change_no_result_change_no_key(unedited):
    edits = [
        ("methods/_leads.py", "def filter_leads(", "# A comment.\ndef filter_leads("),
        ("methods/context.py", "_allowed", "_permitted"),
        ("features/beats.py", "Where a lead is absent", "If a lead is missing"),
        ("features/timing.py", "earlier", "previous"),
        ("features/timing.py", "peaks: Ints", "peaks: object"),
        ("training/modules.py", "Training diverged.", "It went wrong."),
        ("methods/knn.py", "4, 15", "4, 16"),
        ("store/files.py", "attempts=3", "attempts=4"),
        ("signal/filters.py", "def moving_average", "UNUSED = 1\n\n\ndef moving_average"),
    ]
    assert changed_by(edits, unedited) == set()


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("methods/_leads.py", "0.7, 35", "0.5, 35", {"context features"}),
        ("features/timing.py", "_RATIO_GAIN = 8", "_RATIO_GAIN = 9", {"context features"}),
        ("features/frames.py", "beats > 0", "beats >= 0", {"sae features"}),
        ("methods/sae.py", "patience=6", "patience=7", {"sae training", "sae evaluation"}),
        (
            "training/fit_ensemble.py",
            "_WEIGHT_DECAY = 0.05",
            "_WEIGHT_DECAY = 0.1",
            {"context training", "context evaluation"},
        ),
        ("signal/detectors/teager.py", "_THRESHOLD = 0.5", "_THRESHOLD = 0.6", {"teager"}),
        ("evaluation/bootstrap.py", "= 1000", "= 999", {"context evaluation", "sae evaluation"}),
        ("pipeline/retraining/decision.py", "1e-12", "1e-3", {"decision"}),
    ],
)
def test_an_edit_changes_the_keys_of_its_own_stage(unedited, file, old, new, expected):
    assert changed_by([(file, old, new)], unedited) == expected


def test_new_features_make_a_new_table_and_a_new_trainer_a_new_retraining(settings, monkeypatch):
    def names():
        entries = ingest(settings).entries
        tables = len(list(Path(settings.store).glob("tables/sae-*")))
        model = plan_training(entries, "sae", settings).model_id
        return tables, model, begin_round(entries, "sae", settings).path

    first = names()
    for module in ("train", "retraining.round"):
        monkeypatch.setattr(f"arrhy.pipeline.{module}.training_logic", lambda method: "mended")
    second = names()
    monkeypatch.setattr("arrhy.pipeline.outputs.feature_logic", lambda method: "filtered")
    tables, models, decisions = zip(first, second, names(), strict=True)
    assert (tables, len(set(models)), len(set(decisions))) == ((1, 1, 2), 3, 3)
