"""The timings that need no data, one after the other: python -m benchmarks"""

from benchmarks import bandwidth, goals, growth, optimum, placement, rounds, scaling, speed

for benchmark in (speed, growth, rounds, scaling, bandwidth, placement, optimum, goals):
    benchmark.main()
