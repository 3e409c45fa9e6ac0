"""A solved problem, and its form on the wire."""

from collections import ChainMap
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.errors import RepscWarning
from repsc.evaluation.metrics import SetSpread, per_node, spread_of
from repsc.jit.threads import cached_property
from repsc.migration.reasons import reasons_for
from repsc.migration.waves import Schedule, schedule
from repsc.problem import Problem
from repsc.results import plan, shortfalls


@dataclass(frozen=True, eq=False)
class Result:
    problem: Problem
    labels: np.ndarray  # per node, the index of its cluster, or NOWHERE if best effort leaves it out
    metrics: dict[str, Any]
    baselines: dict[str, dict[str, Any]]
    diagnostics: dict[str, Any]
    earlier_warnings: list[RepscWarning]
    embedding: np.ndarray | None = None  # a row per node, if it was asked for

    @cached_property
    def spread(self) -> SetSpread:
        return spread_of(self.problem.sets, self.labels, self.problem.rules.shares_under(self.labels))

    @cached_property
    def node_balance(self) -> np.ndarray:
        """NaN where a node has no set or no cluster."""
        return np.where(self.labels == NOWHERE, np.nan, per_node(self.problem.sets, self.spread.balance))

    @property
    def assigned_balance(self) -> np.ndarray:
        """For the nodes of `assignments`."""
        return self.node_balance[self.labels != NOWHERE]

    @cached_property
    def schedule(self) -> Schedule | None:
        """Without `previous` there is nothing to carry out."""
        return None if self.problem.options.previous is None else schedule(self.problem.rules, self.labels)

    @cached_property
    def reasons(self) -> dict[int, str]:
        return reasons_for(self.problem, self.labels)

    @cached_property
    def warnings(self) -> list[RepscWarning]:
        """Those about the request, and then those that follow from the labels, gravest first."""
        rules = self.problem.rules
        found = [
            *self.earlier_warnings,
            *shortfalls.warnings(rules, self.labels),
            *plan.warnings(rules, self.labels, self.schedule),
        ]
        for objective in self.problem.objectives:
            found += objective.warnings(self.problem, self.labels)
        return found

    def assignments(self) -> dict[str, str | int]:
        """Of the nodes that have a cluster."""
        names, pairs = self.problem.cluster_names, zip(self.problem.nodes, self.labels.tolist(), strict=True)
        return {node: names[label] for node, label in pairs if label != NOWHERE}

    def document(self, *, assignments: bool = True) -> dict[str, Any]:
        """The `result` of a job."""
        rules = self.problem.rules
        reports = [objective.report(self.problem, self.labels) for objective in self.problem.objectives]
        return ({"assignments": self.assignments()} if assignments else {}) | {
            "clusters": self._clusters(),
            "metrics": self.metrics,
            "baselines": self.baselines,
            **plan.document(rules, self.labels, self.schedule, self.reasons),
            **shortfalls.document(rules, self.labels),
            **ChainMap(*reports),
            "warnings": [asdict(warning) for warning in self.warnings],
            "diagnostics": self.diagnostics,
        }

    def _clusters(self) -> list[dict[str, Any]]:
        rules, options = self.problem.rules, self.problem.options
        columns: dict[str, list] = {"name": rules.cluster_names, "size": rules.sizes(self.labels).tolist()}
        columns["load"] = list(map(rules.by_resource, rules.loads(self.labels)))
        if pools := self.problem.pools(self.labels != NOWHERE):
            columns["pool"] = pools.pool.tolist()
            columns["level"] = list(map(rules.by_resource, pools.level.round(9)))
        if options.previous is not None:
            columns["previous_size"] = rules.sizes(rules.previous).tolist()
            columns["previous_load"] = list(map(rules.by_resource, rules.previous_loads))
        clusters = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
        for entry, cluster in zip(clusters, options.clusters or (), strict=False):
            given = {"capacity": cluster.limited, "labels": cluster.labels, "closed": cluster.closed}
            entry |= {field: value for field, value in given.items() if value}
            entry |= {} if cluster.price is None else {"price": cluster.price}
        for index in np.flatnonzero(self.problem.terms.kept(rules, self.labels) & (rules.sizes(self.labels) == 0)):
            clusters[index]["spare"] = True
        return clusters
