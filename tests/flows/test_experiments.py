"""Cross-validation, comparison and loggers, through the command."""

from pathlib import Path

import pytest

from arrhy.base.errors import InputError
from arrhy.evaluation.results import Result
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.loggers import check_logger
from arrhy.store.models import load_card
from tests.support.networks import SMALL, write_method
from tests.support.running import arrhy, arrhy_json

pytestmark = pytest.mark.slow


def test_folds_test_each_patient_once_and_compare_pairs_two_models(cohort, prefect_api):
    where = ["sim", "--source", cohort]
    (pooled,) = arrhy_json("run", *where, "--method", "ar-qdf", "--folds", 3)["results"]
    assert pooled["test_records"] == [f"sim0{number}" for number in range(6)]
    assert not pooled["seen_in_training"]
    assert pooled["intervals"]
    assert "3-fold" in Path(pooled["report"].removeprefix("file://")).read_text()

    refusal = arrhy("annotate", "a.csv", "--model", pooled["model"], status=2).stderr
    assert all(path.name in refusal for path in Path("arrhy-store/models").iterdir())

    model = min(path.name for path in Path("arrhy-store/models").iterdir())
    compared = arrhy_json("models", "compare", model, "shipped", *where)
    assert len(compared["test_ids"]) == 2
    a, b = (each["end_to_end"]["per_class"]["V"]["f1"] for each in compared["results"])
    difference = compared["differences"]["V"]
    assert difference["difference"] == pytest.approx(b - a)
    assert difference["interval"][0] <= b - a + 1e-9 <= difference["interval"][1] + 2e-9
    assert "B - A" in arrhy("models", "compare", model, "shipped", *where).stdout


def test_a_mistake_stops_before_any_ingest(cohort):
    method = write_method(SMALL.replace("3, n_classes)", "3, 2)"))
    done = arrhy("run", "sim", "--source", cohort, "--method", method, status=2)
    assert "mine.py, line 10" in done.stderr
    assert not Path("arrhy-store").exists()


def logged(settings):
    where = ["--source", settings.source, "--store", settings.store, "--log-to", settings.log_to]
    job = [
        "run",
        "sim",
        *where,
        "--method",
        "sae,ar-qdf",
        "--epochs",
        2,
        "--logger",
        settings.logger,
    ]
    result = Result.model_validate(arrhy_json(*job)["results"][0])
    return load_card(store_of(settings), result.model), result


def test_tensorboard_gets_losses_settings_and_figures(settings, prefect_api):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    settings = settings.but(logger="tensorboard", log_to=str(Path("logs").absolute()))
    card, result = logged(settings)
    events = EventAccumulator(f"logs/sae/{card.id}").Reload()
    losses = [event.value for event in events.Scalars("train_loss")]
    assert losses == pytest.approx([epoch.train_loss for epoch in card.history])
    assert len(events.Scalars("classifier/train_loss")) == len(losses)
    assert events.Scalars("test/accuracy")[-1].value == pytest.approx(result.accuracy)
    assert "seed: 0" in Path(f"logs/sae/{card.id}/hparams.yaml").read_text()


def test_mlflow_gets_them_in_one_run(settings, prefect_api):
    settings = settings.but(logger="mlflow", log_to=str(Path("logs").absolute()))
    card, result = logged(settings)
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{settings.log_to}/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("sae").experiment_id])
    assert run.data.metrics["train_loss"] == pytest.approx(card.history[-1].train_loss)
    assert run.data.metrics["test/accuracy"] == pytest.approx(result.accuracy)
    assert (run.info.run_name, run.data.params["seed"]) == (card.id, "0")


def test_a_logger_without_its_extra_names_it(monkeypatch):
    monkeypatch.setattr("arrhy.pipeline.train.loggers.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"arrhy\[mlflow\]"):
        check_logger(Settings(logger="mlflow"))
