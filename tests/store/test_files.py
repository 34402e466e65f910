import errno
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from arrhy.base.errors import InputError, StoreError
from arrhy.store.files import Store
from tests.support.servers import S3Proxy, refused_port


@pytest.fixture(params=["folder", pytest.param("s3", marks=pytest.mark.slow)])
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_failed_condition_is_known_by_its_status_alone(s3_server):
    with S3Proxy(s3_server.endpoint, terse=True) as proxy:
        store = Store(s3_server.new_bucket(), proxy.endpoint)
        assert [store.write_new("a", b"one"), store.write_new("a", b"two")] == [True, False]
        rivals = [b"rival "]
        store.update("a", lambda old: (rivals and store.write("a", rivals.pop())) or old + b"mine")
        assert store.read("a") == b"rival mine"


@pytest.mark.parametrize("header", ["If-None-Match", "If-Match"])
@pytest.mark.slow
def test_a_store_that_ignores_conditions_is_refused(s3_server, header):
    with S3Proxy(s3_server.endpoint, drops=[header]) as proxy:
        store = Store(s3_server.new_bucket(), proxy.endpoint)
        for write in (store.create, lambda: store.write_new("event", b"")):
            with pytest.raises(InputError, match=f"ignores {header} on writes"):
                write()
        assert store.names(".scratch") == []


@pytest.mark.slow
def test_a_large_update_keeps_its_condition(s3_server):
    store, rivals = Store(s3_server.new_bucket(), s3_server.endpoint), [b"rival"]
    store.write("a", b"first")
    store.update(
        "a", lambda old: (rivals and store.write("a", rivals.pop())) or old + bytes(101 * 2**20)
    )
    assert store.read_with("a", lambda file: file.read(5)) == b"rival"
