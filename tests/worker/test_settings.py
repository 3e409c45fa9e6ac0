import re
from pathlib import Path

import pytest

from repsc.io import Limits
from repsc_service.api.intake import limits_of
from repsc_worker.failures import KINDS
from repsc_worker.settings import Settings, StartError, load_settings

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_lists_every_setting_with_its_default(monkeypatch):
    rows = dict(re.findall(r"^\| `REPSC_(\w+)` \| (?:`([^`]*)`|none)", (DOCS / "operations.md").read_text(), re.M))
    assert list(rows) == [name.upper() for name in Settings.model_fields]
    for name, default in rows.items():
        monkeypatch.setenv(f"REPSC_{name}", default)
    assert dict(load_settings()) == {name: field.default for name, field in Settings.model_fields.items()}


def test_the_manual_lists_every_type_of_problem():
    rows = re.findall(r"^\| (\d{3}) \| (.*?) \|", (DOCS / "api.md").read_text(), re.M)
    listed = {code.strip("`"): int(status) for status, codes in rows for code in codes.split(", ")}
    assert listed == {code: status for code, (status, _) in KINDS.items()}


def test_the_service_and_the_package_read_the_same_files_by_default():
    assert limits_of(Settings()) == Limits()


def test_lists_are_separated_by_commas_and_keys_stay_out_of_sight(monkeypatch):
    monkeypatch.setenv("REPSC_API_KEYS", "first-key, second-key,")
    monkeypatch.setenv("REPSC_REDIS_URL", "redis://:password@127.0.0.1")
    settings = load_settings()
    assert [key.get_secret_value() for key in settings.api_keys] == ["first-key", "second-key"]
    assert "first-key" not in repr(settings) and "password" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("PORT", "http", "'http'"),
        ("PORT", "tcp://127.0.0.1:9000", "'tcp://127.0.0.1:9000'"),
        ("MAX_ATTEMPTS", "0", "'0'"),
        ("ROOT_PATH", "/a/../b", "'/a/../b'"),
        ("REDIS_URL", "host:secret", "invalid"),
        *(("REDIS_URL", f"redis://secret:1{mark}secret@127.0.0.1", "invalid") for mark in "/?#["),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, name, value, shown):
    monkeypatch.setenv(f"REPSC_{name}", value)
    with pytest.raises(StartError, match=f"^REPSC_{name} is {shown}: it should") as caught:
        load_settings()
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("companion", ["SERVICE_HOST", "PORT_9000_TCP"], ids=["Kubernetes", "a link in Docker"])
def test_a_port_that_the_platform_injects_is_passed_over(monkeypatch, companion):
    monkeypatch.setenv(f"REPSC_{companion}", "127.0.0.1")
    monkeypatch.setenv("REPSC_PORT", "tcp://127.0.0.1:9000")
    assert (load_settings().port, load_settings(port=7000).port) == (8000, 7000)
    monkeypatch.setenv("REPSC_PORT", "http")
    with pytest.raises(StartError, match="REPSC_PORT is 'http'"):
        load_settings()
