"""Every timing of docs/benchmarks.md, one after the other: python -m benchmarks"""

from benchmarks import bandwidth, placement, scaling, speed

for benchmark in (speed, scaling, bandwidth, placement):
    benchmark.main()
