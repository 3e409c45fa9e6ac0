"""The one shape in which the search sees every counting rule: rows of nodes, counted in each place."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from repsc.contract.entries import AllowedEntry, LimitEntry, NearEntry
from repsc.graphs.places import ranks, taken
from repsc.graphs.rows import Rows

# AT_MOST: no place holds more than `bound` members. With a scope, its eligible places count as one, and no other does.
# SKEW: among the eligible places, the fullest holds at most `bound` members more than the emptiest.
# SUPPORT: each needy node shares its place with a member other than itself.
AT_MOST, SKEW, SUPPORT = range(3)
HARD = np.inf  # the weight of a row that has to hold
_COLUMNS = "term", "topology", "bound", "on_arrival", "weight"


def weights_of(entries: Iterable[AllowedEntry | LimitEntry | NearEntry]) -> np.ndarray:
    return np.array([HARD if entry.weight is None else entry.weight for entry in entries], np.float64)


class Counts(NamedTuple):
    members: Rows  # sorted and distinct
    needy: Rows  # likewise; empty but for SUPPORT
    term: np.ndarray  # int32 per row
    topology: np.ndarray  # int32 per row: a row of Rules.topology
    bound: np.ndarray  # int32 per row; 1 for SUPPORT
    on_arrival: np.ndarray  # int32 per row: 1 where a node counts twice while it moves within a place
    weight: np.ndarray  # per row: what each node or step that breaks it costs, or HARD
    scope: np.ndarray  # int32 per row: a row of `eligible`
    eligible: np.ndarray  # bool (scopes, clusters): whether a place counts. Scope 0 is all true

    @classmethod
    def of(
        cls,
        term: int,
        members: Rows,
        topology: ArrayLike,
        bound: ArrayLike,
        *,
        needy: Rows | None = None,
        on_arrival: ArrayLike = 0,
        weight: ArrayLike = HARD,
        scope: ArrayLike = 0,
        eligible: np.ndarray | None = None,
    ) -> "Counts":
        """One rule's rows, for `merged`."""

        def whole(column: ArrayLike) -> np.ndarray:
            return np.broadcast_to(column, members.length).astype(np.int32)

        return cls(
            members=members,
            needy=needy or Rows(np.zeros(members.length + 1, np.int64), np.empty(0, np.int32)),
            term=whole(term),
            topology=whole(topology),
            bound=whole(bound),
            on_arrival=whole(on_arrival),
            weight=np.broadcast_to(weight, members.length).astype(np.float64),
            scope=whole(scope),
            eligible=np.empty(0) if eligible is None else eligible,
        )

    @classmethod
    def merged(cls, parts: Iterable["Counts"], k: int) -> "Counts":
        """In an order that the order of a request's rows cannot reach. Equal rows become one, with all their weight."""
        parts = [cls.of(AT_MOST, Rows.of([]), 0, 0), *parts]
        known = {np.ones(k, bool).tobytes(): 0}
        scopes = []
        for part in parts:
            used, which = np.unique(part.scope, return_inverse=True)
            keys = [part.eligible[scope].tobytes() for scope in used] if part.eligible.size else []
            for key in sorted(keys):
                known.setdefault(key, len(known))
            scopes.append(np.array([known[key] for key in keys] or [0], np.int32)[which])
        rows = cls(
            members=reduce(Rows.followed_by, (part.members for part in parts)),
            needy=reduce(Rows.followed_by, (part.needy for part in parts)),
            scope=np.concatenate(scopes),
            eligible=np.frombuffer(bytearray().join(known), bool).reshape(-1, k),
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS},
        )
        nodes = ranks(rows.needy), ranks(rows.members)
        table = np.stack([rows.scope, rows.on_arrival, rows.bound, *nodes, rows.topology, rows.term])
        order = np.lexsort((rows.weight, *table))
        firsts = np.flatnonzero(np.diff(table[:, order], prepend=-1).any(axis=0))
        return rows.taken(order[firsts])._replace(weight=np.add.reduceat(rows.weight[order], firsts))

    def taken(self, rows: np.ndarray) -> "Counts":
        columns = {name: getattr(self, name)[rows] for name in (*_COLUMNS, "scope")}
        return self._replace(members=taken(self.members, rows), needy=taken(self.needy, rows), **columns)

    def where(self, keep: np.ndarray) -> "Counts":
        return self if keep.all() else self.taken(np.flatnonzero(keep))
