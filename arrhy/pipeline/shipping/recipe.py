"""The recipe of all that is shipped, and the receipts that tie each file to it."""

import tomllib
from pathlib import Path

from pydantic import BaseModel, ValidationError, model_validator

from arrhy.base.digests import key_of, sha256_of
from arrhy.base.errors import InputError, one_line, unknown_name
from arrhy.base.locations import PACKAGE_SHIPPED
from arrhy.methods.catalogue import METHOD_NAMES, find_method
from arrhy.pipeline.keys import detection_key, features_key, reading_key, training_key
from arrhy.pipeline.stage_versions import version_of
from arrhy.records.databases import RecordId
from arrhy.records.formats.read import WFDB
from arrhy.records.labels.conventions import Reading

RECIPE = PACKAGE_SHIPPED / "recipe.toml"
DETECTOR = "detector"


class DetectorRecipe(BaseModel, frozen=True, extra="forbid"):
    """Records of mitdb, and records of noise of nstdb."""

    beats: list[str]
    noise: list[str]


class ModelRecipe(BaseModel, frozen=True, extra="forbid"):
    databases: list[str]
    #: None leaves the number to the method.
    epochs: int | None = None


class Sides(BaseModel, frozen=True, extra="forbid"):
    """A database's records that train, and those that nothing was trained or tuned on."""

    train: list[str] = []
    set_aside: list[str] = []


class Recipe(BaseModel, frozen=True, extra="forbid"):
    seed: int
    detector: DetectorRecipe
    models: dict[str, ModelRecipe]
    records: dict[str, Sides]

    @model_validator(mode="after")
    def _is_complete(self) -> "Recipe":
        for method, model in self.models.items():
            if method not in METHOD_NAMES:
                raise unknown_name("method", method, METHOD_NAMES)
            for database in set(model.databases) - set(self.records):
                raise InputError(f"{method} trains on {database}, whose records are not listed")
        return self

    def records_of(self, method: str) -> list[RecordId]:
        databases = self.models[method].databases
        return [RecordId(name, record) for name in databases for record in self.records[name].train]

    def key_of(self, part: str) -> str:
        """Changes with all that decides the weights of the detector, or of a method's model."""
        if part == DETECTOR:
            stages = map(version_of, ("training the detector", f"reading {WFDB.name}"))
            return key_of(self.seed, self.detector.model_dump(), list(stages))
        method, model = find_method(part), self.models[part]
        return key_of(
            self.seed,
            model.epochs,
            self.records_of(part),
            [reading_key(database, WFDB.name, Reading()) for database in model.databases],
            detection_key(method.detector),
            features_key(method),
            training_key(method),
        )


class Receipt(BaseModel, frozen=True):
    """What a rebuild made of one part of the recipe. `file` is relative to the shipped folder."""

    key: str
    file: str
    sha256: str


def load_recipe(path: Path = RECIPE) -> Recipe:
    try:
        return Recipe.model_validate(tomllib.loads(path.read_text("utf-8-sig")))
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"Cannot read the recipe {path}: {one_line(error)}.") from error
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{name}: " for name in first["loc"])
        raise InputError(f"{path} is not a recipe: {where}{first['msg']}.") from error


def write_receipt(recipe: Recipe, part: str, folder: Path, file: str) -> None:
    receipt = Receipt(key=recipe.key_of(part), file=file, sha256=sha256_of(folder / file))
    (folder / "receipts").mkdir(exist_ok=True)
    _receipt_path(part, folder).write_text(receipt.model_dump_json(indent=1) + "\n")


def is_built(recipe: Recipe, part: str, folder: Path) -> bool:
    """Whether a folder holds what this recipe gave for a part, at today's stage versions."""
    try:
        receipt = Receipt.model_validate_json(_receipt_path(part, folder).read_bytes())
        return (receipt.key, receipt.sha256) == (
            recipe.key_of(part),
            sha256_of(folder / receipt.file),
        )
    except (FileNotFoundError, ValidationError, InputError):  # or its waves are not there yet
        return False


def _receipt_path(part: str, folder: Path) -> Path:
    return folder / "receipts" / f"{part}.json"
