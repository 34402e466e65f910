"""Records a second on a real Dask scheduler, with one and two separate worker processes.

The workers share only an S3 store (moto, on loopback) and read mitdb from an HTTP mirror.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import boto3
from distributed import Client
from measure import measure
from recordings import parser

BIN = Path(sys.executable).parent
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
RECORDS = 48


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


def start(stack: ExitStack, *words: object, port: int | None = None) -> None:
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    process = subprocess.Popen(
        list(map(str, words)), cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    stack.callback(process.wait)
    stack.callback(process.terminate)
    while port and process.poll() is None:
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", port)):
                return
        time.sleep(0.2)


def main() -> None:
    source = parser(__doc__).parse_args().source.resolve()
    s3, http, dask = free_port(), free_port(), free_port()
    address = f"tcp://127.0.0.1:{dask}"
    os.environ.update(
        AWS_ACCESS_KEY_ID="benchmark",
        AWS_SECRET_ACCESS_KEY="benchmark",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{s3}",
        DO_NOT_TRACK="1",
    )
    with ExitStack() as stack:
        start(stack, BIN / "moto_server", "-H", "127.0.0.1", "-p", s3, port=s3)
        start(
            stack,
            sys.executable,
            "-m",
            "http.server",
            http,
            "-b",
            "127.0.0.1",
            "-d",
            source,
            port=http,
        )
        start(stack, BIN / "dask", "scheduler", "--port", dask, *LOOPBACK, port=dask)
        client = stack.enter_context(Client(address))
        for workers in (1, 2):
            preload = ["--preload", "tasks.runtime.worker_setup"]
            start(stack, BIN / "dask", "worker", address, "--nthreads", 1, *preload, *LOOPBACK)
            client.wait_for_workers(workers)
            boto3.client("s3").create_bucket(Bucket=f"workers{workers}")
            job = ["ingest", "mitdb", "--source", f"http://127.0.0.1:{http}", "--cluster", address]
            started = time.time()
            whole = measure(
                [BIN / "arrhy", *job, "--store", f"s3://workers{workers}"],
                stdout=subprocess.DEVNULL,
            )
            written = boto3.client("s3").list_objects_v2(
                Bucket=f"workers{workers}", Prefix="tables/records"
            )
            times = sorted(item["LastModified"].timestamp() for item in written["Contents"])
            rate = (RECORDS - 1) / (times[-1] - times[0])
            print(
                f"{workers} worker(s): {whole.wall_s:.1f} s in all, {times[0] - started:.0f} s of it "
                f"before the first record; then {rate:.1f} records a second"
            )


if __name__ == "__main__":
    main()
