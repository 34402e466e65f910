"""Run compose.yaml's topology as plain processes on loopback, and retrain once on it.

Each of arrhy's services gets its own command and environment from that file, with host names and
ports replaced. PostgreSQL's programs and SeaweedFS's `weed` come from `--bin`.
"""

import argparse
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import yaml

BIN = Path(sys.executable).parent
SERVICES = yaml.safe_load(Path(__file__).with_name("compose.yaml").read_text())["services"]


class Rehearsal(ExitStack):
    def __init__(self, variables: dict[str, str]) -> None:
        super().__init__()
        self.variables, self.folder = (
            variables,
            Path(self.enter_context(tempfile.TemporaryDirectory())),
        )
        with ExitStack() as holders:
            self.ports = {
                port: holders.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
                for port in (4200, 5432, 8333, 8786)
            }

    def localise(self, text: str) -> str:
        text = re.sub(r"\b(postgres|prefect|s3|dask-scheduler):(?=\d{4})", "127.0.0.1:", text)
        text = re.sub(r"\b(4200|5432|8333|8786)\b", lambda m: str(self.ports[int(m[1])]), text)
        text = text.replace("0.0.0.0", "127.0.0.1")
        return re.sub(
            r"\$\{(\w+):(?:-(.*?)|\?.*?)\}", lambda m: self.variables.get(m[1], m[2]), text
        )

    def start(
        self, command: list[object], port: int | None = None, **options: object
    ) -> subprocess.Popen[bytes]:
        process = subprocess.Popen([str(word) for word in command], cwd=self.folder, **options)
        self.callback(process.wait)
        self.callback(process.terminate)
        while port and process.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", self.ports[port])):
                    break
            time.sleep(0.3)
        return process

    def service(
        self, name: str, *more: str, port: int | None = None, command: list[str] | None = None
    ) -> subprocess.Popen[bytes]:
        program, *words = map(self.localise, command or SERVICES[name]["command"])
        environment = {
            key: self.localise(value)
            for key, value in SERVICES[name].get("environment", {}).items()
        }
        home = tempfile.mkdtemp(dir=self.folder)
        environment |= {
            "PATH": f"{BIN}:/usr/bin:/bin",
            "HOME": home,
            "PREFECT_UI_STATIC_DIRECTORY": f"{home}/ui",
        }
        environment |= {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
        words = [word.replace("$$", "$") for word in words]
        return self.start([program, *words, *more], port, env=environment)

    def seaweedfs(self, binaries: Path) -> None:
        """Each of its servers gets free ports on loopback."""
        (data := self.folder / "s3").mkdir()
        words = [word.replace("/data", str(data)) for word in SERVICES["s3"]["command"]]
        ports = [
            f"{server}.port{kind}"
            for server in ("master", "volume", "filer", "s3")
            for kind in ("", ".grpc")
        ]
        with ExitStack() as holders:
            free = {
                name: holders.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
                for name in ports
            }
        words += [
            f"-{name}={port}" for name, port in (free | {"s3.port": self.ports[8333]}).items()
        ]
        keys = {name: self.localise(value) for name, value in SERVICES["s3"]["environment"].items()}
        local = ["-ip=127.0.0.1", "-ip.bind=127.0.0.1"]
        self.start([binaries / "weed", *words, *local], 8333, env=keys, stderr=subprocess.DEVNULL)

    def postgres(self, binaries: Path) -> None:
        data, password = self.folder / "postgres", self.folder / "password"
        data.mkdir()
        password.write_text(self.variables["POSTGRES_PASSWORD"])
        user = "postgres" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
        if user:
            self.folder.chmod(0o711)
            shutil.chown(data, user)
        create = [
            binaries / "initdb",
            "-D",
            data,
            "-U",
            "prefect",
            "-A",
            "scram-sha-256",
            "--pwfile",
            password,
        ]
        subprocess.run(create, check=True, user=user, cwd=self.folder)
        where = ["-h", "127.0.0.1", "-p", str(self.ports[5432])]
        self.start([binaries / "postgres", "-D", data, *where, "-k", data], 5432, user=user)
        environment = {"PGPASSWORD": self.variables["POSTGRES_PASSWORD"]}
        time.sleep(1)
        subprocess.run(
            [binaries / "createdb", *where, "-U", "prefect", "prefect"], check=True, env=environment
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a folder laid out like PhysioNet")
    parser.add_argument("--bin", type=Path, required=True, help="where postgres and weed are")
    options = parser.parse_args()
    variables = {
        name: secrets.token_hex(12)
        for name in ("POSTGRES_PASSWORD", "S3_ACCESS_KEY", "S3_SECRET_KEY")
    }
    variables |= {"PREFECT_AUTH": f"operator:{secrets.token_hex(12)}", "ARRHY_METHOD": "sae"}
    with Rehearsal(variables | {"ARRHY_SOURCE": str(options.source.resolve())}) as stack:
        loopback = ["--dashboard-address", "127.0.0.1:0"]
        stack.postgres(options.bin)
        stack.seaweedfs(options.bin)
        stack.service("dask-scheduler", *loopback, port=8786)
        stack.service("prefect", port=4200)
        for _ in range(SERVICES["dask-worker"]["deploy"]["replicas"]):
            stack.service("dask-worker", "--host", "127.0.0.1", *loopback)
        statuses = {name: stack.service(name).wait() for name in ("bucket", "deploy")}
        stack.service("worker")
        stack.service("watch")
        for command in (
            ["prefect", "deployment", "run", "retrain/weekly", "--watch"],
            ["arrhy", "models", "list"],
            ["arrhy", "store", "info"],
        ):
            statuses[" ".join(command[:3])] = stack.service("deploy", command=command).wait()
        refused = httpx.post(stack.localise("http://prefect:4200/api/flow_runs/filter")).status_code
    print(f"Exit statuses: {statuses}. Without the password, the API answered {refused}.")
    sys.exit(any(statuses.values()) or refused != httpx.codes.UNAUTHORIZED)


if __name__ == "__main__":
    main()
