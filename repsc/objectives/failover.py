"""`failover`: the nodes of any one cluster, or zone, could start in the free room of the others."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from repsc.constraints.lookup import Lookup
from repsc.contract.request import Options
from repsc.errors import RepscWarning, quote, quote_some
from repsc.evaluation.backups import BackupFinder, Backups
from repsc.evaluation.moves import Moves
from repsc.graphs.places import NOWHERE
from repsc.objectives.objective import Objective, Terms

if TYPE_CHECKING:
    from repsc.problem import Problem

# Spares are chosen for so many places at a time, by so many of their largest nodes. So many are then tried without.
_PLACES = 16
_NODES = 32
_SPARES_DOUBTED = 12
_DOUBTING_WORK = 10**7  # in pairs of a node and a cluster
_LEAST_NEED = 1e-3  # in mean loads of a cluster: what a node needs that is stranded by `apart` or `allowed` alone


class Failover(Objective):
    """Whether one move is needed takes a search of its own, so it answers only for those that no other goal does."""

    aim = "failover"
    reason = "failover"

    @staticmethod
    def applies(options: Options) -> bool:
        return options.failover is not None

    def __init__(self, options: Options, lookup: Lookup) -> None:
        assert options.failover
        self._map = int(lookup.maps("failover.per", [options.failover.per])[0])

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        finder = BackupFinder(problem.rules, self._map)

        @lru_cache(8)
        def backups(packed_labels: bytes) -> Backups:
            labels = np.frombuffer(packed_labels, np.int32)
            if terms.cluster_costs is None:
                return finder.find(labels, np.ones(problem.rules.cluster_count, bool))
            return _with_spares(finder, labels, terms.cluster_costs)

        terms.backups = lambda labels: backups(labels.astype(np.int32).tobytes())
        terms.fail_together = finder.place_of

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        rules = problem.rules

        def is_safer_than(labels: np.ndarray) -> bool:
            now, then = (
                _backups(problem, each).shortfall(by_degrees=rules.has_budget) for each in (moves.labels, labels)
            )
            return now < then

        # Unless the plan is safer than today's, a move that makes way for another has that as its reason.
        doubted = (rank > -np.inf) & (is_safer_than(rules.previous) | ~moves.receiving(rules)[moves.source])
        without = moves.labels.copy()
        without[moves.nodes[doubted]] = moves.source[doubted]
        return doubted & is_safer_than(without)

    def report(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        return {"fragile": self._names(problem, _backups(problem, labels).fragile)}

    def warnings(self, problem: "Problem", labels: np.ndarray) -> Iterator[RepscWarning]:
        rules, backups = problem.rules, _backups(problem, labels)
        if not len(fragile := backups.fragile):
            return
        stranded = backups.stranded & (backups.place == fragile[0])
        homeless = stranded & (backups.cluster == NOWHERE)
        first = rules.name_place(self._map, fragile[0])
        if homeless.any():
            cause = f"allowed, apart or closed would leave no cluster for {rules.name_nodes(np.flatnonzero(homeless))}"
            remedy = "Add clusters, or relax a rule"
        elif backups.is_hopeless[fragile[0]]:
            cause, remedy = "its nodes would need more than all the others have free", "Add capacity"
        else:
            cause = f"no room was found for {rules.name_nodes(np.flatnonzero(stranded))}"
            remedy = rules.remedy("Add capacity, or relax a rule")
        kind = quote(rules.name_map(self._map)) if self._map else "cluster"
        names = quote_some(self._names(problem, fragile))
        detail = f"Not every {kind} may fail: {names}. Without {first}, {cause}. {remedy}."
        yield RepscWarning("failover-unmet", detail)

    def _names(self, problem: "Problem", places: np.ndarray) -> list[str | int]:
        names = problem.rules.place_names[self._map - 1][1] if self._map else problem.cluster_names
        return [names[place] for place in places.tolist()]


def _backups(problem: "Problem", labels: np.ndarray) -> Backups:
    assert problem.terms.backups
    return problem.terms.backups(labels)


def _with_spares(finder: BackupFinder, labels: np.ndarray, prices: np.ndarray) -> Backups:
    """Counts on the clusters in use, and on as few empty ones as it finds, or as cheap."""
    in_use = finder.rules.sizes(labels) > 0
    best = finder.find(labels, in_use)
    while (kept := _enough_for(best, finder, prices)).sum() > best.kept.sum():
        best = finder.find(labels, kept)
    spares = np.flatnonzero(best.kept & ~in_use)
    doubted = min(_SPARES_DOUBTED, _DOUBTING_WORK // (len(labels) * len(prices)))
    for spare in spares[np.argsort(-prices[spares], kind="stable")][:doubted]:
        fewer = finder.find(labels, best.kept & (np.arange(len(prices)) != spare))
        if len(fewer.fragile) <= len(best.fragile) and fewer.stranded.sum() <= best.stranded.sum():
            best = fewer
    return best


def _enough_for(backups: Backups, finder: BackupFinder, prices: np.ndarray) -> np.ndarray:
    """The clusters that are kept, and greedily as many more as have the volume for what is stranded."""
    rules, kept = finder.rules, backups.kept.copy()
    stranded = np.flatnonzero(backups.stranded)
    stranded = stranded[np.argsort(-finder.bulk[stranded], kind="stable")]
    idle = np.flatnonzero(~kept & ~rules.closed)
    capacity = finder.capacity[idle]
    needs: list[np.ndarray] = []
    helps = []
    for place in np.argsort(-np.bincount(backups.place[stranded], finder.bulk[stranded] + _LEAST_NEED), kind="stable"):
        nodes = stranded[backups.place[stranded] == place]
        if len(needs) == _PLACES or not (len(nodes) and len(idle)):
            break
        fits = (finder.demand[nodes[:_NODES], None] <= capacity).all(axis=2)
        fits &= rules.mask.allowed[rules.mask.class_of[nodes[:_NODES, None]], idle] & (finder.place_of[idle] != place)
        if fits.any():
            needs.append(np.append(finder.demand[nodes].sum(axis=0), _LEAST_NEED))
            helps.append(fits.any(axis=0))
    if not needs:
        return kept
    left = np.array(needs)[:, None]
    offers = np.array(helps)[..., None] * np.column_stack([capacity, np.full(len(idle), _LEAST_NEED)])
    # By squares, so that the place which needs most is served first, and zones get their spares in turn.
    while (gains := (left**2 - np.maximum(left - offers, 0) ** 2).sum(axis=(0, 2))).any():
        chosen = np.argmax(gains / np.maximum(prices[idle], 1e-100))
        kept[idle[chosen]] = True
        left = np.maximum(left - offers[:, [chosen]], 0)
        offers[:, chosen] = 0
    return kept
