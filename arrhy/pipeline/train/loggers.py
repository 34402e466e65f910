"""Recording a training and its final figures in TensorBoard or MLflow, by Lightning's loggers."""

import logging
import os
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from arrhy.base.errors import InputError, one_line
from arrhy.base.figures import Epoch
from arrhy.base.locations import is_http, is_local, normalise
from arrhy.evaluation.bootstrap import FIGURES
from arrhy.evaluation.results import Result
from arrhy.pipeline.settings import LOGS, Settings
from arrhy.store.models import ModelCard


def check_logger(settings: Settings) -> None:
    if settings.logger and not find_spec(settings.logger):
        raise InputError(
            f"--logger {settings.logger} needs an extra: pip install 'arrhy[{settings.logger}]'."
        )
    place = settings.log_to or ""
    if settings.logger and not (
        is_local(place) or (is_http(place) and settings.logger == "mlflow")
    ):
        raise InputError(f"--log-to takes a folder, or for mlflow a server, and not {place}.")


class TrainingLog:
    """One model's run. Without a logger it does nothing, and one that fails stops no training."""

    def __init__(self, settings: Settings, method: str, model_id: str) -> None:
        self._settings, self._method, self._model_id = settings, method, model_id
        self._logger: Any = None
        self._is_on = bool(settings.logger)

    def epoch(self, stage: str, number: int, epoch: Epoch) -> None:
        self._figures({f"{stage}/{name}": value for name, value in dict(epoch).items()}, number)

    def trained(self, card: ModelCard) -> None:
        """The settings, and the curves of the whole model."""
        settings = {name: value for name, value in card.settings.items() if name != "set"}
        about = {
            "method": card.method,
            "parent": card.parent,
            **settings,
            **card.settings.get("set", {}),
        }
        self._call("log_hyperparams", about)
        for number, epoch in enumerate(card.history, 1):
            self._figures(dict(epoch), number)
        self._call("finalize", "success")

    def tested(self, result: Result) -> None:
        figures = {f"test/{name}": getattr(result, name) for name in FIGURES}
        figures |= {f"test/{name}_f1": scores.f1 for name, scores in result.per_class.items()}
        if found := result.end_to_end:
            tables: Mapping[str, Any] = found.rhythms | found.episodes | found.per_class
            figures |= {f"end_to_end/{name}_f1": scores.f1 for name, scores in tables.items()}
        self._figures(figures, 0)
        self._call("finalize", "success")

    def _figures(self, figures: Mapping[str, float | None], step: int) -> None:
        self._call(
            "log_metrics",
            {name: value for name, value in figures.items() if value is not None},
            step,
        )

    def _call(self, name: str, *arguments: object) -> None:
        if not self._is_on:
            return
        try:
            self._logger = self._logger or _open(self._settings, self._method, self._model_id)
            getattr(self._logger, name)(*arguments)
        except Exception as error:  # the model is worth more than its log
            self._is_on = False
            warning = f"WARNING: {self._settings.logger} recorded no more: {one_line(error)}"
            print(warning, file=sys.stderr)


def _open(settings: Settings, method: str, model_id: str) -> Any:
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="1")
    from pytorch_lightning.loggers import MLFlowLogger, TensorBoardLogger

    place = settings.log_to or normalise(LOGS)
    if settings.logger == "tensorboard":
        return TensorBoardLogger(place, method, model_id, default_hp_metric=False)
    from mlflow import MlflowClient

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    uri, artifacts = settings.log_to or os.environ.get("MLFLOW_TRACKING_URI", ""), None
    if not uri or (settings.log_to and is_local(uri)):
        Path(place).mkdir(parents=True, exist_ok=True)
        uri, artifacts = f"sqlite:///{place}/mlflow.db", Path(place, "artifacts").as_uri()
    client = MlflowClient(uri)
    experiment = client.get_experiment_by_name(method)
    named = f"attributes.run_name = '{model_id}'"
    runs = client.search_runs([experiment.experiment_id], named) if experiment else []
    run_id = runs[0].info.run_id if runs else None
    return MLFlowLogger(method, model_id, uri, artifact_location=artifacts, run_id=run_id)
