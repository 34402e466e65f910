"""Other systems, as far as they can be imitated on this one."""

import subprocess
import sys
from pathlib import Path

import pytest

from arrhy.base.errors import InputError
from tasks.runtime.server import prefect_server
from tests.support.running import environment

WITHOUT_POSIX = """
import os, signal, sys
import torch, wfdb, matplotlib.figure, filelock, fsspec, threadpoolctl
def refuse(*arguments, **options):
    raise OSError(1314, "A required privilege is not held by the client")
os.symlink = refuse
for name in ("sched_getaffinity", "fork", "getuid", "killpg", "setsid"):
    delattr(os, name)
for name in ("fcntl", "resource", "pwd", "termios"):
    sys.modules[name] = None
from flows.cli.app import main
main()
"""
NOTHING_WRITABLE = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching.InTreeCacheLocator.ensure_cache_path = refuse
caching.UserWideCacheLocator.ensure_cache_path = refuse
from arrhy.signal.matching import match_beats
print(match_beats([10], [11], 360))
"""


@pytest.mark.slow
def test_annotate_and_score_need_no_posix_call(source):
    header = source / "sim/1.0.0/sim00.hea"
    header.write_bytes(header.read_text().encode("utf-16"))
    record = source / "sim/1.0.0/sim01"
    for words in (
        ["annotate", header, record],
        ["score", record, "--test", "arrhy", "--test-dir", "arrhy-labels"],
    ):
        done = subprocess.run(
            [sys.executable, "-c", WITHOUT_POSIX, *words], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


def test_on_windows_the_other_commands_point_to_wsl(monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="WSL"), prefect_server():
        pass


@pytest.mark.slow
def test_loops_are_cached_in_a_temporary_folder_if_nothing_else_is_writable(tmp_path):
    variables = environment(TMPDIR=str(tmp_path), NUMBA_CACHE_DIR=None)
    assert (
        subprocess.check_output([sys.executable, "-c", NOTHING_WRITABLE], env=variables) == b"[0]\n"
    )
    assert list(Path(tmp_path).glob("arrhy-compiled-*/*/*.nbi"))
