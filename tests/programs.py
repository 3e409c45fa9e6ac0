"""Programs that some tests need and that pip cannot install."""

import os
import shutil

import pytest


def require_program(*names):
    """The path of the first that is installed. Without one the test is skipped, except in CI, where it fails."""
    for name in names:
        if path := shutil.which(name):
            return path
    give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    give_up(f"{names[0]} is not installed")
