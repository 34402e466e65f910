"""The one settings model, filled from `arrhy.toml`, `ARRHY_*` variables and options."""

import os
import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    TomlConfigSettingsSource,
)

from arrhy.base.errors import InputError, unknown_name
from arrhy.base.locations import normalise
from arrhy.base.text import decode_text, detect_encoding
from arrhy.methods.catalogue import DEFAULT_METHOD, EARLIER_METHODS, METHOD_NAMES
from arrhy.records.databases import REVIEWED_DATABASE
from arrhy.records.formats.read import table_options
from arrhy.records.recording import TableOptions, check_rate
from arrhy.signal.detectors.catalogue import DETECTORS

SETTINGS_FILE = "arrhy.toml"
Protocol = Literal["inter-patient", "paper"]
Precision = Literal["32-true", "bf16-mixed", "16-mixed"]
Accelerator = Literal["auto", "cpu", "gpu"]


def _split_names(value: object) -> object:
    """Accept "100,101", [100, 101] and ["100,101", "102"] alike."""
    items = value if isinstance(value, list | tuple) else [value]
    names = [name.strip() for item in items if item is not None for name in str(item).split(",")]
    return list(dict.fromkeys(filter(None, names)))


Names = Annotated[list[str], BeforeValidator(_split_names)]


class Settings(BaseModel, frozen=True, extra="forbid", validate_default=True):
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
    cluster: str | None = Field(None, description="Address of a Dask scheduler. Empty: local.")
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
        description=f"Methods to use. Empty: {DEFAULT_METHOD}.",
        json_schema_extra={"items": {"type": "string", "enum": list(METHOD_NAMES)}},
    )
    protocol: Protocol = Field("inter-patient", description="How beats are split.")
    epochs: int | None = Field(None, ge=1, description="Most epochs. Empty: the method's own.")
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of splits and training.")
    seeds: int = Field(
        3, ge=1, le=20, description="reproduce: trainings where test sets are small."
    )
    margin: float = Field(
        0.02,
        ge=0,
        le=1,
        description="retrain: the most that S or V sensitivity may fall, as a ratio.",
    )
    keep: int | None = Field(
        None, ge=0, description="retrain: rejected challengers to keep. Empty: all."
    )
    accelerator: Accelerator = Field("auto", description="auto takes a GPU if there is one.")
    devices: int = Field(1, ge=1, description="GPUs, or CPU processes, to train on.")
    precision: Precision = Field("32-true", description="Arithmetic of training.")
    loader_workers: int | None = Field(
        None, ge=0, description="Processes that prefetch batches. Empty: two for a GPU, else none."
    )

    @property
    def patients_are_in_a_file(self) -> bool:
        return _is_table(self.patients or "")

    @property
    def table(self) -> TableOptions:
        return table_options(self.delimiter, self.decimal, self.skip_rows, self.time_column)

    @model_validator(mode="after")
    def _table_is_possible(self) -> "Settings":
        _ = self.table
        return self

    @property
    def reviews_url(self) -> str:
        return self.reviewed or normalise("arrhy-reviewed")

    def source_of(self, database: str) -> str | None:
        """Finished reviews have a source of their own, unless only `source` is set."""
        is_own = database == REVIEWED_DATABASE and (self.reviewed or not self.source)
        return self.reviews_url if is_own else self.source

    @property
    def methods(self) -> list[str]:
        return self.method or [DEFAULT_METHOD]

    def but(self, **changes: object) -> "Settings":
        """A copy with some settings changed."""
        return Settings.model_validate(self.model_dump() | changes)

    @field_validator("source", "reviewed", "store", "labels", "source_endpoint", "store_endpoint")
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
        return [n if n in EARLIER_METHODS else _known("method", n, METHOD_NAMES) for n in names]

    @field_validator("detector")
    @classmethod
    def _known_detector(cls, name: str | None) -> str | None:
        return name and _known("detector", name, tuple(DETECTORS))

    @field_validator("protocol", mode="before")
    @classmethod
    def _known_protocol(cls, name: object) -> str:
        return _known("protocol", str(name), get_args(Protocol))


class _TomlFile(TomlConfigSettingsSource):
    """`arrhy.toml` in any encoding that an editor may save, with dashes allowed in its keys."""

    def _read_file(self, file_path: Any) -> dict[str, Any]:
        return _from_file(file_path)


class _Gathered(BaseSettings, Settings):
    """Only commands read variables and the file. A flow's Settings are exactly its parameters."""

    model_config = SettingsConfigDict(
        env_prefix="ARRHY_", env_ignore_empty=True, enable_decoding=False, toml_file=SETTINGS_FILE
    )

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return init_settings, env_settings, _TomlFile(settings_cls)


def load_settings(options: Mapping[str, Any]) -> Settings:
    """Options win over variables, and variables over `arrhy.toml` in the current folder."""
    given = {key: value for key, value in options.items() if value not in (None, [], ())}
    _refuse_misspelt_variables()
    try:
        return Settings.model_validate(_Gathered(**given).model_dump(exclude_unset=True))
    except ValidationError as error:
        first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
            raise cause from None
        raise InputError(
            f"The setting {first['loc'][0]} cannot be {first['input']!r}: {first['msg']}."
        ) from None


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
    for key in values.keys() - Settings.model_fields.keys():
        raise unknown_name(f"key in {path}:", key, Settings.model_fields)
    return values


def _refuse_misspelt_variables() -> None:
    keys = {f"ARRHY_{key.upper()}": key for key in Settings.model_fields}
    for name in os.environ.keys() - keys.keys():
        # Only near misses are refused: tests and Kubernetes set ARRHY_* variables of their own.
        key = name.removeprefix("ARRHY_")
        if key != name and get_close_matches(key.lower(), Settings.model_fields, cutoff=0.75):
            raise unknown_name("variable", name, keys)
