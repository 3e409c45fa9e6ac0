"""What the spectral step asks of a cache."""

from collections.abc import Callable
from typing import Protocol


class BasisCache(Protocol):
    def get_or_compute(self, key: str, compute: Callable[[], bytes]) -> tuple[bytes, bool]:
        """The value of `key`, and whether it was there already. A damaged value is computed again."""
