import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def pins(name):
    """Any line that is not a plain requirement, such as a registry's address, is an error."""
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


@pytest.mark.parametrize("name", ["runtime", "test", "lint"])
def test_every_dependency_is_pinned_within_its_range(name):
    for wanted in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"].get(name, [])):
        pinned = [pin for pin in pins(name) if pin.name == canonicalize_name(wanted.name)]
        versions = [str(pin.specifier).removeprefix("==") for pin in pinned]
        assert versions, f"{wanted} has no pin; run `make pin`"
        assert all(version in wanted.specifier for version in versions), f"{wanted} is not met; run `make pin`"


@pytest.mark.parametrize("name", ["test", "lint"])
def test_the_checks_run_on_the_versions_that_are_shipped(name):
    assert {(pin.name, pin.specifier) for pin in pins("runtime")} <= {(pin.name, pin.specifier) for pin in pins(name)}
