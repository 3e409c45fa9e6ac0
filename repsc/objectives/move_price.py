"""`min_gain`, `move_costs` and `mend_only`: what a move has to earn."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from repsc.constraints.lookup import Lookup
from repsc.contract.request import Options
from repsc.evaluation.counts import violations
from repsc.graphs.graph import Graph
from repsc.graphs.places import NOWHERE, Tally
from repsc.graphs.traffic import Traffic, routed
from repsc.objectives.objective import Objective, Terms

if TYPE_CHECKING:
    from repsc.problem import Problem

_SHARE_OF_A_LINK = 1 / 3


class MovePrice(Objective):
    """It accounts for no move: it is what the gains of the other goals are weighed against."""

    aim = "cost"

    def __init__(self, options: Options, lookup: Lookup) -> None:
        self._min_gain = math.inf if options.mend_only else options.min_gain
        given = options.move_costs or {}
        self._move_costs = np.ones(len(lookup.nodes))
        self._move_costs[lookup.keys("move_costs", given)] = list(given.values())

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        rules = problem.rules
        terms.move_costs = self._move_costs
        if problem.options.previous:
            terms.usual_min_gain = _usual_min_gain(problem.graph, terms.traffic)
            terms.min_gain = terms.usual_min_gain if self._min_gain is None else self._min_gain
        if problem.options.previous and self._min_gain is None:
            # Heavy links that are local already must not raise the price above all that is left to gain.
            unmet = [each.weight[violations(rules, each, rules.previous) > 0] for each in terms.priced_counts]
            heaviest = np.max(np.concatenate([[_heaviest_cut_link(problem, terms.traffic)], *unmet]))
            affordable = _SHARE_OF_A_LINK * heaviest
            total = problem.graph.degrees.sum() / 2 + terms.traffic.weight.sum()
            price = terms.min_gain * total / len(problem.nodes)
            terms.price_factor = affordable / price if 0 < affordable < price else 1.0

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        rules = problem.rules
        if problem.options.previous is None or not rules.resources:
            return {}
        return {"moved": rules.by_resource(rules.demand_moved(labels))}


def _usual_min_gain(graph: Graph, traffic: Traffic) -> float:
    """The default. A move seldom gains more than a link or two, however many the node has, so it follows the links."""
    heaviest = np.zeros(graph.node_count)
    heaviest[graph.groups.select(graph.groups.sizes() > 1).items] = 1
    ends, first, second, weight = traffic
    per_end = np.zeros(ends.length)
    np.maximum.at(per_end, np.append(first, second), np.tile(_per_link(traffic), 2))
    np.maximum.at(heaviest, ends.items, per_end[ends.owners()])
    for nodes in (graph.edges.owners(), graph.edges.items):
        np.maximum.at(heaviest, nodes, graph.weights)
    total = graph.degrees.sum() / 2 + weight.sum()
    return _SHARE_OF_A_LINK * float(heaviest.sum() / total if total else 1)


def _heaviest_cut_link(problem: "Problem", traffic: Traffic) -> float:
    """Between two nodes that `previous` has in different clusters."""
    graph, previous = problem.graph, problem.rules.previous
    one, other = previous[graph.edges.owners()], previous[graph.edges.items]
    is_cut = (one != other) & (np.minimum(one, other) != NOWHERE)
    clusters_of_group = np.bincount(Tally.of(graph.groups, previous[graph.groups.items]).row)
    remote = routed(traffic, previous, problem.rules.cluster_count).remote > 0
    links = graph.weights[is_cut], _per_link(traffic)[remote], clusters_of_group > 1
    return max(float(weights.max(initial=0)) for weights in links)


def _per_link(traffic: Traffic) -> np.ndarray:
    """Per row, its weight for each member of its larger end."""
    sizes = traffic.ends.sizes()
    return traffic.weight / np.maximum(sizes[traffic.first], sizes[traffic.second])
