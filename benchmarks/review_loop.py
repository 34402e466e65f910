"""The whole loop once: label new recordings, review them, and retrain the shipped model on that.

The new recordings are incartdb's, without their annotations. The reviewer is simulated.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from recordings import headers, parser
from simulated_review import decisions

import arrhy
from arrhy.records.databases import RecordId
from arrhy.records.labels.annotations import read_annotations
from arrhy.records.patients import patient_in_header
from arrhy.review.finish import finish_review
from arrhy.review.review import Review
from arrhy.store.files import Store


def run(folder: Path, *words: object) -> None:
    print("$ arrhy", *words, flush=True)
    command = [Path(sys.executable).with_name("arrhy"), *map(str, words)]
    subprocess.run(command, cwd=folder, check=True)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--recordings", type=int, default=30)
    options = arguments.parse_args()
    source = options.source.resolve()
    new = headers(source, "incartdb")[: options.recordings]
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch)).joinpath("new").mkdir()
        for file in (header.with_suffix(suffix) for header in new for suffix in (".hea", ".dat")):
            shutil.copyfile(file, folder / "new" / file.name)
        run(folder, "annotate", "new", "--model", "champion", "--no-page")
        for header in new:
            recording = arrhy.read(folder / "new" / header.name)
            review = Review(folder / "arrhy-labels", header.stem, recording)
            truth = read_annotations(header.with_suffix(".atr"))
            for decision in decisions(review.model, review.labels.group, truth):
                review.edit(decision, review.revision)
            patient = patient_in_header(RecordId("incartdb", header.stem), recording.comments).name
            finish_review(review, patient, Store(f"{scratch}/reviews", scratch=""))
            review.close()
        run(folder, "retrain", "reviewed", "--reviewed", "reviews")


if __name__ == "__main__":
    main()
