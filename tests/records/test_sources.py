import pytest

from arrhy.base.errors import InputError
from arrhy.records.databases import find_database
from arrhy.records.sources.listing import list_database
from tests.support.servers import refused_port

NAMES = tuple(f"sim0{number}" for number in range(6))


def records_at(source, name="sim", endpoint=None):
    return list_database(str(source), find_database(name), endpoint).records


@pytest.mark.slow
def test_a_mirror_a_root_and_a_plain_folder_list_the_same_records(source, mirror):
    folder = source / "sim/1.0.0"
    assert records_at(source) == records_at(mirror.url) == records_at(folder, "mine") == NAMES
    (folder / "RECORDS").unlink()
    (folder / "._sim00.hea").write_bytes(b"\0")
    assert records_at(folder, "mine") == NAMES


@pytest.mark.slow
def test_the_open_bucket_is_read_without_credentials(source, s3_server, monkeypatch):
    client = s3_server.client()
    client.create_bucket(Bucket="physionet-open", ACL="public-read")
    for path in source.glob("sim/1.0.0/*"):
        key = str(path.relative_to(source))
        client.put_object(
            Bucket="physionet-open", Key=key, Body=path.read_bytes(), ACL="public-read"
        )
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert records_at("s3://physionet-open", endpoint=s3_server.endpoint) == NAMES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_records_saved_on_windows(source, encoding):
    (source / "sim/1.0.0/RECORDS").write_bytes("sim00 \r\n\r\nsim01\r\nsim00".encode(encoding))
    assert records_at(source) == NAMES[:2]


def test_folders_in_records_are_followed(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "RECORDS").write_text("a/\n")
    (tmp_path / "a/RECORDS").write_text("one\ntwo\n")
    assert records_at(tmp_path) == ("a/one", "a/two")


def test_a_version_is_asked_for_by_name(source):
    (source / "sim/1.0.0").rename(source / "sim/1.0.3")
    with pytest.raises(InputError, match=r"Use sim/1\.0\.3"):
        records_at(source)
    assert records_at(source, "sim/1.0.3") == NAMES


@pytest.mark.slow
def test_an_unknown_database_gets_a_suggestion(source, mirror):
    with pytest.raises(InputError, match="Did you mean 'sim'"):
        records_at(source, "simm")
    with pytest.raises(InputError, match="Did you mean 'mitdb'"):
        records_at(mirror.url, "mitbd")


@pytest.mark.slow
def test_no_network_names_the_ways_out(quick_retries):
    with refused_port() as port, pytest.raises(InputError, match=r"--source.*arrhy demo"):
        records_at(f"http://127.0.0.1:{port}")


@pytest.mark.parametrize("name", ["../mitdb", "/data/mitdb", "", "a b"])
def test_a_path_is_no_database_name(name):
    with pytest.raises(InputError, match="not a database name"):
        find_database(name)
