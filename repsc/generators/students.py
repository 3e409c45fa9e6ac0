"""A year of students to split into classes. Friends tend to be alike, so keeping them together segregates."""

import numpy as np

from repsc.generators.instance import Instance, groups_by_label
from repsc.graphs.graph import Graph

_SHARES = {
    "programme": {"science": 0.45, "arts": 0.35, "business": 0.2},
    "language": {"native": 0.7, "learner": 0.3},
    "housing": {"campus": 0.6, "commuter": 0.4},
}
_CIRCLE_SIZE = 5
_FRIENDS_NAMED = 4
_TITLES = ("Name", "Gender", "Old class", "Reading", "Support", "Friend 1", "Friend 2", "Friend 3", "Keep apart from")
# Girls' and boys' names alternate.
_FIRST_NAMES = (
    "Ada Ben Chloé Dev Eva Finn Grace Hugo Inès Jonas Kira Leo Maya Noah Olga Pablo Quinn Ravi Sara Theo Uma Victor "
    "Wanda Xavier Yara Zane Amina Bruno Clara Diego Elif Farid Greta Hiro Isla Jamal Keiko Luca Mei Nils"
)
_LAST_NAMES = (
    "Adeyemi Berg Costa Dubois Evans Fischer García Haddad Ito Jensen Khan Lee Murphy Novak O'Brien Patel Quist Rossi "
    "Silva Tanaka Usman Vega Walker Xu Yilmaz Zhang Müller Okafor Singh Nguyen"
)


def students(n: int = 120, k: int = 4, *, seed: int = 0) -> Instance:
    """G: each student names a few friends, mostly from a small circle. R: one group per value of three attributes."""
    rng = np.random.default_rng(seed)
    circle = rng.permutation(n) // _CIRCLE_SIZE
    liking = 4.0 * np.equal.outer(circle, circle) + rng.gumbel(size=(n, n))
    groups: dict[str, np.ndarray] = {}
    for attribute, shares in _SHARES.items():
        drawn = rng.choice(len(shares), size=(2, n), p=list(shares.values()))
        value = np.where(rng.random(n) < 0.7, drawn[0][circle], drawn[1])  # most take after their circle
        liking += 0.8 * np.equal.outer(value, value)
        groups |= groups_by_label(value, [f"{attribute}={name}" for name in shares])
    np.fill_diagonal(liking, -np.inf)
    friends = np.argsort(-liking, axis=1)[:, :_FRIENDS_NAMED]
    names = [f"student-{number}" for number in range(1, n + 1)]
    graph = Graph.build(names, np.repeat(np.arange(n), friends.shape[1]), friends.ravel())
    return Instance(graph, Graph.build(names, groups=groups), {"k": k})


def class_roster(n: int = 90, *, seed: int = 0) -> list[list[str]]:
    """A header and a row for each of n invented pupils, 1,200 at most, as their teacher would keep them.

    They mostly choose their own gender and their old class, and the old classes differ in reading.
    """
    rng = np.random.default_rng(seed)
    possible = [f"{first} {last}" for last in _LAST_NAMES.split() for first in _FIRST_NAMES.split()]
    picks = rng.choice(len(possible), n, replace=False)
    names = [possible[pick] for pick in picks]
    gender = picks % 2
    old = np.arange(n) % 3
    circle = rng.integers(max(n // 30, 1), size=n)
    alike = [np.equal.outer(trait, trait) for trait in (gender, old, circle)]
    liking = 2.5 * alike[0] + 1.5 * alike[1] + 2.0 * np.logical_and.reduce(alike) + rng.gumbel(size=(n, n))
    np.fill_diagonal(liking, -np.inf)
    friends = np.argsort(-liking, axis=1)[:, :3]
    reading = rng.normal(95 + 6 * old, 12).round().astype(int)
    support = rng.random(n) < 0.13
    rows = [
        [names[i], "FM"[gender[i]], f"4{'ABC'[old[i]]}", str(reading[i]), "yes" * int(support[i])]
        + [names[friend] for friend in friends[i]]
        + [names[liking[i].argsort()[1]] if i % 30 == 7 else ""]
        for i in range(n)
    ]
    return [list(_TITLES), *sorted(rows)]
