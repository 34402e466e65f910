import errno
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from arrhy.base.errors import InputError, StoreError
from arrhy.store.files import Store
from tests.support.servers import refused_port


@pytest.fixture(params=["folder", "s3"])
def store(request, tmp_path):
    if request.param == "folder":
        return Store(str(tmp_path / "store"))
    server = request.getfixturevalue("s3_server")
    return Store(f"{server.new_bucket()}/prefix", server.endpoint)


def test_files_are_written_listed_and_removed(store):
    store.write("a/b.txt", b"one")
    assert (store.read("a/b.txt"), store.names("a"), store.names("none")) == (b"one", ["b.txt"], [])
    assert not store.write_new("a/b.txt", b"two")
    assert store.read("a/b.txt") == b"one"
    store.remove("a")
    assert not store.exists("a/b.txt")


def test_updates_at_once_lose_nothing(store):
    def add(letter):
        time.sleep(0.03 * letter)
        store.update("letters", lambda old: time.sleep(0.2) or (old or b"") + bytes([letter]))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(4)))
    assert sorted(store.read("letters")) == [0, 1, 2, 3]


def test_a_newer_store_is_refused_by_name(store):
    store.write("store.json", b'{"format": 99}')
    with pytest.raises(InputError, match="format version 99"):
        store.check()


def test_a_missing_bucket_and_a_dead_endpoint_are_told_apart(s3_server, quick_retries):
    with pytest.raises(InputError, match="bucket 'absent' does not exist"):
        Store("s3://absent/x", s3_server.endpoint).check()
    with refused_port() as port, pytest.raises(InputError, match="Cannot reach the store"):
        Store("s3://absent/x", f"http://127.0.0.1:{port}").check()


def test_exclusive_writes_need_no_hard_links(tmp_path, monkeypatch):
    def refuse(*paths):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr("os.link", refuse)
    store = Store(str(tmp_path))
    assert [store.write_new("a", b"one"), store.write_new("a", b"two"), store.read("a")] == [
        True,
        False,
        b"one",
    ]


def test_a_write_that_is_never_answered_does_not_hang(quick_retries, monkeypatch):
    monkeypatch.setenv("ARRHY_STALL_TIMEOUT_S", "0.2")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        store = Store("s3://bucket", f"http://127.0.0.1:{mute.getsockname()[1]}")
        with pytest.raises(StoreError, match="Cannot reach the store"):
            store.write("a", b"data")


def test_a_file_is_no_store(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"Cannot use .*Check --store"):
        Store(str(tmp_path / "file")).check()
