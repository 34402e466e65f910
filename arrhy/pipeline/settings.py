"""The one settings model, filled from `arrhy.toml`, `ARRHY_*` variables and options."""

import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    JsonValue,
    ValidationError,
    field_validator,
    model_validator,
)

from arrhy.base.errors import InputError, unknown_name
from arrhy.base.locations import absolute_in, normalise
from arrhy.base.text import decode_text, detect_encoding
from arrhy.methods.catalogue import DEFAULT_METHOD, METHOD_NAMES, STRIP_METHOD, check_method_name
from arrhy.methods.own.user_code import is_file
from arrhy.records.databases import REVIEWED_DATABASE
from arrhy.records.formats.read import table_options
from arrhy.records.recording import TableOptions, check_rate
from arrhy.signal.detectors.catalogue import DETECTORS

SETTINGS_FILE, LOGS = "arrhy.toml", "arrhy-logs"
#: As the value of `from`: no model.
NOTHING = "nothing"
_LOCATIONS = ("source", "reviewed", "store", "labels", "log_to")
Protocol = Literal["inter-patient", "paper"]
Precision = Literal["32-true", "bf16-mixed", "16-mixed"]
Accelerator = Literal["auto", "cpu", "gpu"]


def _split_names(value: object) -> list[str]:
    """Accept "100,101", [100, 101] and ["100,101", "102"] alike."""
    items = value if isinstance(value, list | tuple) else [value]
    names = [name.strip() for item in items if item is not None for name in str(item).split(",")]
    return list(dict.fromkeys(filter(None, names)))


def _split_assignments(value: object) -> dict[str, object]:
    """Accept "a=1,b=2", ["a=1", "b=2"] and a table alike. A value is read as TOML, or else is text."""
    if isinstance(value, Mapping):
        return {str(name).replace("-", "_"): own for name, own in value.items()}
    items = value if isinstance(value, list | tuple) else [value] * (value is not None)
    options = {}
    for item in (
        part for each in items for part in re.split(r",(?=\s*[A-Za-z_][\w-]*\s*=)", str(each))
    ):
        name, is_assignment, text = (part.strip() for part in item.partition("="))
        if not (name and is_assignment and text):
            raise InputError(f"--set takes NAME=VALUE, and not {item!r}.")
        options[name.replace("-", "_")] = value_of(text)
    return options


def value_of(text: str) -> object:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)
    return {"True": True, "False": False}.get(text, text)


Names = Annotated[list[str], BeforeValidator(_split_names)]
Assignments = Annotated[dict[str, JsonValue], BeforeValidator(_split_assignments)]


class Settings(
    BaseModel,
    frozen=True,
    extra="forbid",
    validate_default=True,
    validate_by_name=True,
    serialize_by_alias=True,
):
    """Everything that a flow can be told. It holds no secret."""

    source: str | None = Field(
        None, description="A root laid out like PhysioNet, or a folder of records."
    )
    source_endpoint: str | None = Field(None, description="S3 endpoint of the source.")
    reviewed: str | None = Field(
        None, description="The folder or bucket of finished reviews. Empty: ./arrhy-reviewed."
    )
    store: str = Field("arrhy-store", description="A folder or s3://bucket/prefix.")
    store_endpoint: str | None = Field(None, description="S3 endpoint of the store.")
    cluster: str | None = Field(
        None,
        description="A Dask scheduler's address, or a TOML file that names a cluster. Empty: local.",
    )
    workers: int | None = Field(None, ge=1, description="Local processes. Empty: one a core.")
    records: Names = Field([], description="Only these records. Empty: all.")
    train_records: Names = Field([], description="Train on these, not on the protocol's choice.")
    test_records: Names = Field([], description="Test on these, not on the protocol's choice.")
    patients: str | None = Field(
        None, description="A pattern whose first group is the patient in a record's name, or a CSV."
    )
    labels: str | None = Field(None, description="A CSV that gives records their rhythm labels.")
    annotator: str | None = Field(None, description="Extension of the reference files. Empty: atr.")
    fs: float | None = Field(None, description="Rate in hertz of text files with no time column.")
    delimiter: str | None = Field(None, description="Between the cells of text. Empty: guessed.")
    decimal: str | None = Field(None, description="The decimal mark in text. Empty: guessed.")
    skip_rows: int | None = Field(None, description="Lines above a header. Empty: guessed.")
    time_column: str | None = Field(
        None, description="Its name or number, or none. Empty: guessed."
    )
    lead_names: Names = Field([], description="The names of an array's channels, in their order.")
    connections: int | None = Field(
        None, ge=1, description="Most connections to a web source. Empty: 8 to PhysioNet's host."
    )
    lead: Names = Field([], max_length=2, description="Main lead, then second lead, by name.")
    detector: str | None = Field(None, description="Beat detector. Empty: each method's own.")
    noise_db: float | None = Field(
        None, ge=-20, le=100, description="Add white noise at this SNR before a method's filter."
    )
    method: Names = Field(
        [],
        description=f"Some of {', '.join(METHOD_NAMES)}, {STRIP_METHOD}; or your own, as FILE.py or "
        f"PACKAGE.MODULE. Empty: {DEFAULT_METHOD}.",
    )
    protocol: Protocol = Field("inter-patient", description="How beats are split.")
    start_from: str | None = Field(
        None,
        alias="from",
        description=f"The model whose weights training starts from, or {NOTHING}. "
        "Empty: for retrain the champion, and otherwise nothing.",
    )
    epochs: int | None = Field(None, ge=1, description="Most epochs. Empty: the method's own.")
    options: Assignments = Field(
        {}, alias="set", description="The trainer's options and the network's arguments, by name."
    )
    folds: int | None = Field(
        None, ge=2, le=100, description="run: cross-validate in so many folds."
    )
    logger: Literal["tensorboard", "mlflow"] | None = Field(None, description="Records trainings.")
    log_to: str | None = Field(
        None, description="Its folder, or an MLflow server. Empty: ./arrhy-logs."
    )
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of splits and training.")
    seeds: int = Field(
        3, ge=1, le=20, description="reproduce: trainings where test sets are small."
    )
    margin: float = Field(
        0.02,
        ge=0,
        le=1,
        description="retrain: the most that a guarded sensitivity or precision may fall, as a ratio.",
    )
    keep: int | None = Field(
        None, ge=0, description="retrain: rejected challengers to keep. Empty: all."
    )
    accelerator: Accelerator = Field("auto", description="auto takes a GPU if there is one.")
    devices: int = Field(1, ge=1, description="GPUs, or CPU processes, to train on.")
    precision: Precision = Field("32-true", description="Arithmetic of training.")
    loader_workers: int | None = Field(
        None, ge=0, description="Processes that prefetch batches. Empty: as the device needs."
    )
    run_timeout_s: float = Field(
        172_800, gt=0, le=1e8, description="The longest that a run may take."
    )
    task_timeout_s: float = Field(
        43_200, gt=0, le=1e8, description="The longest that one task may take."
    )

    @property
    def patients_are_in_a_file(self) -> bool:
        return _is_table(self.patients or "")

    @property
    def table(self) -> TableOptions:
        told = self.delimiter, self.decimal, self.skip_rows, self.time_column
        return table_options(*told, self.lead_names)

    @model_validator(mode="after")
    def _table_is_possible(self) -> "Settings":
        _ = self.table
        return self

    @model_validator(mode="before")
    @classmethod
    def _epochs_may_be_set(cls, values: Any) -> Any:
        for key in {"set", "options"} & set(values) if isinstance(values, dict) else ():
            if "epochs" in (options := _split_assignments(values[key])):
                return values | {"epochs": options.pop("epochs"), key: options}
        return values

    def some(self, names: set[str]) -> dict[str, Any]:
        """Some settings by name, for a key or a card. `set` is left out where it is empty."""
        return self.model_dump(include=names - (set() if self.options else {"options"}))

    @model_validator(mode="before")
    @classmethod
    def _logs_go_to_this_folder(cls, values: Any) -> Any:
        """It is fixed at once, since a deployment's run starts in a temporary folder."""
        if isinstance(values, dict) and values.get("logger") and not values.get("log_to"):
            has_server = values["logger"] == "mlflow" and os.environ.get("MLFLOW_TRACKING_URI")
            return values if has_server else values | {"log_to": LOGS}
        return values

    @property
    def reviews_url(self) -> str:
        return self.reviewed or normalise("arrhy-reviewed")

    def source_of(self, database: str) -> str | None:
        """Finished reviews have a source of their own, unless only `source` is set."""
        is_own = database == REVIEWED_DATABASE and (self.reviewed or not self.source)
        return self.reviews_url if is_own else self.source

    @property
    def methods(self) -> list[str]:
        """With none named, that of the model to start from, if its name says it."""
        kind, _, method = (self.start_from or "").partition(":")
        implied = method or kind.rpartition("-")[0]
        return self.method or [
            implied if implied in (*METHOD_NAMES, STRIP_METHOD) else DEFAULT_METHOD
        ]

    def but(self, **changes: object) -> "Settings":
        """A copy with some settings changed."""
        return Settings.model_validate(self.model_dump(by_alias=False) | changes)

    @field_validator(*_LOCATIONS, "source_endpoint", "store_endpoint")
    @classmethod
    def _location(cls, url: str | None) -> str | None:
        return None if url is None else normalise(url)

    @field_validator("source_endpoint", "store_endpoint", mode="before")
    @classmethod
    def _endpoint(cls, url: object) -> object:
        if url and not str(url).startswith(("http://", "https://")):
            raise InputError("An S3 endpoint must start with http:// or https://.")
        return url or None

    @field_validator("patients")
    @classmethod
    def _pattern_or_table(cls, given: str | None) -> str | None:
        if not given or _is_table(given):
            return normalise(given) if given else None
        try:
            re.compile(given)
        except re.error as error:
            raise InputError(
                f"--patients is neither a CSV file nor a regular expression ({error})."
            ) from error
        return given

    @field_validator("cluster")
    @classmethod
    def _address_or_file(cls, given: str | None) -> str | None:
        return normalise(given) if given and is_cluster_file(given) else given or None

    @field_validator("annotator")
    @classmethod
    def _extension(cls, given: str | None) -> str | None:
        if given and not re.fullmatch(r"\.?\w+", given):
            raise InputError(f"--annotator takes an extension such as atr, not {given!r}.")
        return given.lstrip(".") if given else None

    @field_validator("fs")
    @classmethod
    def _rate(cls, fs: float | None) -> float | None:
        if fs is not None:
            check_rate(fs)
        return fs

    @field_validator("method")
    @classmethod
    def _known_methods(cls, names: list[str]) -> list[str]:
        return [check_method_name(name) for name in names]

    @field_validator("detector")
    @classmethod
    def _known_detector(cls, name: str | None) -> str | None:
        return name and _known("detector", name, tuple(DETECTORS))

    @field_validator("protocol", mode="before")
    @classmethod
    def _known_protocol(cls, name: object) -> str:
        return _known("protocol", str(name), get_args(Protocol))


#: Each field's name as a user writes it.
KEYS = {name: field.alias or name for name, field in Settings.model_fields.items()}


def load_settings(options: Mapping[str, Any]) -> Settings:
    """Options win over variables, and variables over `arrhy.toml` in the current folder.

    Only commands read those. A flow's Settings are its parameters, over its deployment's.
    """
    given = {KEYS[name]: value for name, value in options.items() if value not in (None, [], ())}
    in_file = _from_file(Path(SETTINGS_FILE)) if Path(SETTINGS_FILE).is_file() else {}
    return validate_settings(laid_over(in_file, _from_variables(), given))


def laid_over(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later ones win; and so they do for each name under `set`."""
    options = [_split_assignments(layer.get("set")) for layer in layers]
    merged = {name: value for each in options for name, value in each.items()}
    return {key: value for layer in layers for key, value in layer.items()} | {"set": merged}


def validate_settings(values: Mapping[str, Any]) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
            raise cause from None
        if first["type"] == "extra_forbidden":
            raise unknown_name("setting", str(first["loc"][0]), KEYS.values()) from None
        raise InputError(
            f"The setting {first['loc'][0]} cannot be {first['input']!r}: {first['msg']}."
        ) from None


def relative_to(folder: str | None, values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings as they were given, with each relative path taken from a folder."""
    names = _split_names(values.get("method"))
    methods = {"method": [absolute_in(folder, name) if is_file(name) else name for name in names]}
    if values.get("logger") and not (values.get("log_to") or os.environ.get("MLFLOW_TRACKING_URI")):
        values = {**values, "log_to": LOGS}
    return methods | {
        key: absolute_in(folder, value)
        if isinstance(value, str) and _is_location(key, value)
        else value
        for key, value in values.items()
        if key != "method"
    }


def is_cluster_file(given: str) -> bool:
    return given.lower().endswith((".toml", ".yaml", ".yml", ".json"))


def _is_location(key: str, value: str) -> bool:
    if key == "cluster":
        return is_cluster_file(value)
    return key in _LOCATIONS or (key == "patients" and _is_table(value))


def _is_table(given: str) -> bool:
    return bool(re.search(r"(?<!\\)\.(csv|tsv|txt|xlsx?)$", given, re.IGNORECASE))


def _known(kind: str, name: str, choices: tuple[str, ...]) -> str:
    if name.strip().lower() not in choices:
        raise unknown_name(kind, name, choices)
    return name.strip().lower()


def _from_file(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        table = tomllib.loads(decode_text(data))
    except (tomllib.TOMLDecodeError, OSError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from error
    if detect_encoding(data) == "cp1252" and not str(table).isascii():
        raise InputError(
            f"{path} is in a code page that cannot be known for sure. Save it as UTF-8."
        )
    values = {key.replace("-", "_"): value for key, value in table.items()}
    for key in values.keys() - KEYS.values():
        raise unknown_name(f"key in {path}:", key, KEYS.values())
    return values


def _from_variables() -> dict[str, str]:
    keys = {f"ARRHY_{key.upper()}": key for key in KEYS.values()}
    variables = {name.upper(): value for name, value in os.environ.items()}
    for name in variables.keys() - keys.keys():
        # Only near misses are refused: tests and Kubernetes set ARRHY_* variables of their own.
        key = name.removeprefix("ARRHY_")
        if key != name and get_close_matches(key.lower(), KEYS.values(), cutoff=0.75):
            raise unknown_name("variable", name, keys)
    return {key: variables[name] for name, key in keys.items() if variables.get(name)}
