"""Train the shipped models through `arrhy train`, and put them in arrhy/shipped/models.

Only the training side is ingested. With the same --work folder, a stopped run goes on.
"""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from recordings import parser
from shipped_data import gather, sides

from arrhy.methods.saved import shipped_store

_STRIPS = ["challenge-2017", "aftdb", "afpdb", "ludb", "nstdb"]
DATABASES = {
    "context": ["mitdb", "svdb", "vfdb", "challenge-2015", *_STRIPS, "afdb", "vitaldb"],
    "vf": ["mitdb", "svdb", "cudb", "vfdb", "challenge-2015", *_STRIPS],
    "af": ["mitdb", *_STRIPS, "afdb", "vitaldb"],
}


def train(source: Path, work: Path, method: str) -> None:
    records = [name for database in DATABASES[method] for name in sides(source, database)[0]]
    # Thousands of names are too many for a command line.
    (folder := work / method).mkdir(exist_ok=True)
    lists = (f"{key} = {json.dumps(records)}\n" for key in ("records", "train_records"))
    (folder / "arrhy.toml").write_text("".join(lists))
    command = [Path(sys.executable).with_name("arrhy"), "train", *DATABASES[method], "--json"]
    command += ["--source", source, "--store", work / "store", "--method", method]
    command += ["--workers", "1", "--precision", "bf16-mixed"]
    # One thread each: the result then does not depend on the number of cores.
    output = subprocess.check_output(command, cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "1"})
    (model,) = json.loads(output)["models"]
    shipped = Path(shipped_store().url, "models")
    for old in shipped.glob(f"{method}-*"):
        shutil.rmtree(old)
    shutil.copytree(work / "store" / "models" / model, shipped / model)
    print(f"{model} is in {shipped}")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("vitaldb", type=Path, help="the VitalDB Arrhythmia Database's CSV files")
    arguments.add_argument("--work", type=Path, default=Path("build/shipped"))
    arguments.add_argument("--only", nargs="+", choices=DATABASES, default=list(DATABASES))
    options = arguments.parse_args()
    work = options.work.resolve()
    source = gather(options.source, options.vitaldb, work / "source")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda method: train(source, work, method), options.only))
