"""Train the three shipped models through `arrhy train`, and put them in arrhy/shipped/models.

No record of DS2 is ingested. Nor is nstdb's em noise, and `vf` leaves out records 118 and 119,
so that nstdb's stress records remain a test of it.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from recordings import headers, parser

import arrhy
from arrhy.records.databases import DS2

NOISE = ["nstdb/bw", "nstdb/ma"]
DATABASES = {
    "context": ["mitdb", "svdb"],
    "vf": ["mitdb", "svdb", "cudb", "vfdb"],
    "af": ["mitdb", "svdb", "vfdb"],
}


def train(source: Path, method: str) -> None:
    unwanted = {f"mitdb/{name}" for name in (*DS2, *(["118", "119"] if method == "vf" else []))}
    records = [f"{db}/{header.stem}" for db in DATABASES[method] for header in headers(source, db)]
    names = ",".join([record for record in records if record not in unwanted] + NOISE)
    with tempfile.TemporaryDirectory() as store:
        command = [Path(sys.executable).with_name("arrhy"), "train", *DATABASES[method], "nstdb"]
        command += ["--source", source, "--store", store, "--method", method, "--workers", "1"]
        command += ["--records", names, "--train-records", names, "--json"]
        # One thread each: the result then does not depend on the number of cores.
        output = subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"})
        (model,) = json.loads(output)["models"]
        shipped = Path(arrhy.__file__).parent / "shipped" / "models"
        for old in shipped.glob(f"{method}-*"):
            shutil.rmtree(old)
        shutil.copytree(Path(store, "models", model), shipped / model)
    print(f"{model} is in {shipped}")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=DATABASES, default=list(DATABASES))
    options = arguments.parse_args()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda method: train(options.source, method), options.only))
