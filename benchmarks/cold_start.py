"""From `repsc serve` with no kernels compiled to its first result, beside a start with all of them.

python -m benchmarks.cold_start
"""

import tempfile
import time

from benchmarks.timing import print_table
from tests.service.cases import SMALL
from tests.support import Service


def first_result_seconds(folder: str) -> float:
    """With the default of two workers."""
    service = Service(folder, workers=2)
    service.command = ["env", f"NUMBA_CACHE_DIR={folder}/kernels", *service.command]
    start = time.perf_counter()
    with service:
        service.solve(SMALL)
        return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="repsc-") as folder:
        row = [f"{first_result_seconds(folder):.1f}" for _ in range(2)]
    print_table("Seconds from a start to the first result", ["compiling", "compiled"], [row])


if __name__ == "__main__":
    main()
