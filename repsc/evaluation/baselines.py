"""What random splits give: the baseline that results report, and the spread that the default has to beat."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from repsc.evaluation.metrics import spread_of

if TYPE_CHECKING:
    from repsc.problem import Problem

# Splits are drawn until they have taken this much work, and no more than are needed for a standard deviation.
_DRAWING_WORK = 3_000_000
_MOST_DRAWS = 32
# The excess to beat lies so many standard deviations below their mean, and within these shares of it: few draws give
# no deviation, and a tiny problem one as large as the mean.
_DEVIATIONS = 1.5
_SHARES_OF_THE_MEAN = 0.5, 0.97
# Not a small number, or a graph generated from the same seed could line up with the split.
_SEED = 0x5EED5B117


class RandomBaseline(NamedTuple):
    split: np.ndarray  # nodes dealt out evenly: the baseline
    excess: float = 0.0  # below nearly every random split's, and not above the baseline's
    balance: float = 0.0  # the baseline's least

    @classmethod
    def of(cls, problem: "Problem") -> "RandomBaseline":
        """Excess and balance are measured only where a search will spread something."""
        sets, rules, n = problem.sought_sets, problem.rules, len(problem.nodes)
        split = (np.random.default_rng(_SEED).permutation(n) % rules.cluster_count).astype(np.int32)
        if not (problem.options.refined and problem.terms.spread) or problem.terms.normalised:
            return cls(split)
        dealt = spread_of(sets, split, rules.shares)
        in_proportion = np.searchsorted(np.cumsum(rules.shares)[:-1] * n, np.arange(n) + 0.5).astype(np.int32)
        rng = np.random.default_rng(_SEED + 1)
        most = 1 if problem.is_mostly_fixed else _MOST_DRAWS
        draws = np.clip(_DRAWING_WORK // (n + len(sets.members.items)), 1, most)
        found = [spread_of(sets, rng.permutation(in_proportion), rules.shares).excess.sum() for _ in range(draws)]
        mean = np.mean(found)
        excess = np.clip(mean - _DEVIATIONS * np.std(found), *(share * mean for share in _SHARES_OF_THE_MEAN))
        # Clusters with capacities differ in size or stay empty, so equal counts are no aim there.
        balance = 0.0 if rules.has_capacities else dealt.balance.min(initial=1)
        return cls(split, float(min(excess, dealt.excess.sum())), float(balance))


def shuffled(labels: np.ndarray) -> np.ndarray:
    """A random split with the same sizes."""
    return np.random.default_rng(_SEED).permutation(np.sort(labels))


def excess_by_chance(set_sizes: np.ndarray, copies: np.ndarray) -> Callable[[np.ndarray], float]:
    """From the clusters' sizes to the excess that nearly every random split into those stays under.

    That is the mean and two standard deviations, with fair shares that follow the sizes. A set's count in a cluster is
    taken to be binomial, and narrowed as drawing without replacement narrows it.
    """
    from scipy.special import bdtrc  # slow to import, and most jobs never need it

    distinct, which = np.unique(set_sizes, return_inverse=True)
    sets, squared = (np.bincount(which, copies.astype(float) ** power) for power in (1, 2))
    members = distinct[:, None].astype(np.int64)

    def excess(sizes: np.ndarray) -> float:
        shares = sizes / sizes.sum()
        fair = members * shares
        narrowing = np.sqrt(np.maximum(sizes.sum() - members, 1e-9) / sizes.sum())
        allowed = np.minimum(fair + (np.ceil(fair - 1e-9) - fair) / narrowing, members)
        whole = np.floor(allowed + 1e-9)
        mean = narrowing * (fair * bdtrc(whole - 1, members - 1, shares) - allowed * bdtrc(whole, members, shares))
        variance = mean * (1 + 2 * mean)  # near enough, for rare counts and for common ones
        return float(sets @ mean.sum(axis=1) + 2 * np.sqrt(abs(squared @ variance.sum(axis=1))))

    return excess
