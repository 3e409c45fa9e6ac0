"""How long the search goes on. Work is counted in table look-ups, so that no answer depends on the machine's speed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from repsc.search.kernels.links import NO_TABLE
from repsc.search.kernels.problem import SearchProblem

Tick = Callable[[float], None]  # is told of the work done

# Up to so many units, tabu search needs no help.
TINY = 16
# A problem beyond this size affords only one pass of each phase.
LARGE = 3_000_000
# The bound on a phase: so many passes over a problem, up to a most.
_PASSES = 700
_MOST_WORK = 4e8
_FEWEST_PASSES = 10
# Among more clusters, few rows have tables, and the same work takes over twice as long.
_MANY_CLUSTERS = 256
# Among more than these, a plain graph gets less work, as more gains about 1%. A move without a table counts for twice
# as much work, in about the same time.
_FEW_CLUSTERS = 16
_BRIEF_WORK = 7e7
_FOCUS = 4
_LEAST_SHARE = 1e-3


class Effort(NamedTuple):
    scale: float  # of every bound on work
    parallel_runs: int  # runs side by side. It is fixed, so that the answer does not depend on the number of cores
    least_gain: float  # the share of what is at stake that a round must gain
    least_reshuffle: float  # the share that all rounds must gain, if they add moves
    patience: int  # a phase ends after so many rounds in a row that gain less
    least_work: float = 4e7  # what even a small problem may take

    def for_even_load(self) -> "Effort":
        """That makes every resource of every cluster tight, so that most gains take swaps."""
        return self._replace(least_work=6 * self.least_work)

    def for_share(self, share: float) -> "Effort":
        """Where only this share of the units can move. Each of those gets a few times the usual work."""
        return self._replace(scale=self.scale * max(_FOCUS * share, _LEAST_SHARE))

    def bound(self, problem: SearchProblem) -> float:
        """The most work of one phase, per parallel run."""
        work = self.least_work + _PASSES * problem.size
        if problem.k > _MANY_CLUSTERS:
            work /= 2
        is_brief = problem.k > _FEW_CLUSTERS and problem.is_plain
        most = _BRIEF_WORK * (2 - np.mean(problem.gain_offsets != NO_TABLE)) if is_brief else _MOST_WORK
        work = max(min(work, most), _FEWEST_PASSES * problem.size)
        return self.scale * work * 2 / self.parallel_runs


EFFORTS = {
    "fast": Effort(scale=0.15, parallel_runs=2, least_gain=0.02, least_reshuffle=0.02, patience=1),
    "normal": Effort(scale=1.0, parallel_runs=2, least_gain=0.003, least_reshuffle=0.02, patience=1),
    "best": Effort(scale=6.0, parallel_runs=4, least_gain=0.0, least_reshuffle=0.0, patience=2),
}


def efforts_for(name: str) -> list[Effort]:
    """`best` begins with all that `normal` does, and judges by the same goal, so that it is never worse."""
    return [EFFORTS[each] for each in (["normal", "best"] if name == "best" else [name])]
