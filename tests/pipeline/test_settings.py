from pathlib import Path

import pytest

from arrhy.base.errors import InputError
from arrhy.pipeline.settings import load_settings


def test_options_win_over_variables_and_variables_over_the_file(monkeypatch):
    Path("arrhy.toml").write_text('seed = 1\nepochs = 2\nrecords = [100, 101]\nmethod = "SAE"')
    monkeypatch.setenv("ARRHY_SEED", "5")
    monkeypatch.setenv("ARRHY_EPOCHS", "6")
    settings = load_settings({"seed": 0, "epochs": None, "records": []})
    assert (settings.seed, settings.epochs) == (0, 6)
    assert (settings.records, settings.method) == (["100", "101"], ["sae"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_file_may_be_saved_on_windows(encoding):
    Path("arrhy.toml").write_bytes("# café\r\nseed = 3\r\n".encode(encoding))
    assert load_settings({}).seed == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epoch = 3", "Did you mean 'epochs'"),
        ('method = "bilsmt"', "Did you mean 'bilstm'"),
        ('protocol = "interpatient"', "Did you mean 'inter-patient'"),
        ("epochs = 0", "epochs cannot be 0"),
        ("seed = ", "Cannot read arrhy.toml"),
    ],
)
def test_mistakes_are_named(text, message):
    Path("arrhy.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings({})


def test_a_value_in_an_unknown_code_page_is_not_guessed_at():
    Path("arrhy.toml").write_bytes('store = "café"'.encode("gbk"))
    with pytest.raises(InputError, match="UTF-8"):
        load_settings({})


def test_a_misspelt_variable_is_named_but_a_foreign_one_is_left(monkeypatch):
    monkeypatch.setenv("ARRHY_DASK_SERVICE_HOST", "x")
    assert load_settings({}).seed == 0
    monkeypatch.setenv("ARRHY_STOER", "x")
    with pytest.raises(InputError, match="ARRHY_STORE"):
        load_settings({})


@pytest.mark.parametrize("url", ["s3://key:hunter2@bucket", "http://127.0.0.1/?token=hunter2"])
def test_a_url_with_a_secret_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match="credentials") as refusal:
        load_settings({"source": url})
    assert "hunter2" not in str(refusal.value)
