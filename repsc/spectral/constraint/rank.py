"""Which basis a job gets: the rules of `rank`, also for the FairSC baselines, which know only groups."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from repsc.contract.request import Rank
from repsc.errors import RankError, RepscWarning
from repsc.graphs.graph import Graph
from repsc.graphs.rows import Rows
from repsc.graphs.sets import Sets
from repsc.jit.threads import cached_property
from repsc.spectral.budget import Budget
from repsc.spectral.constraint.basis import Basis, VectorBasis, basis_of
from repsc.spectral.constraint.cache import BasisCache, Findings, without_names
from repsc.spectral.constraint.factorise import Survey, exact_basis, truncated_basis
from repsc.spectral.constraint.reduction import Reduction
from repsc.spectral.constraint.singular_vectors import asked_basis, cheap_basis
from repsc.spectral.eigen.solvers import block_width

_MOST_OPERATIONS = 1e12  # of a factorisation that was asked for: one piece of 10,000 × 10,000
_MOST_ENTRIES = 5e7  # of its basis: 400 MB
_QUICK_OPERATIONS = 1e10  # up to here, a dense solve for a few singular vectors costs no more than iteration
_CHEAP_ENTRIES = 300_000  # a rank of our own choice must cost every job little
_MOST_AUTOMATIC_GROUPS = 100  # each is an eigenvector of R to find


@dataclass(frozen=True, eq=False)
class Constraint:
    basis: Basis | None = None
    kind: str = "none"  # or "exact", or "approximate"
    rank: int = 0
    cache: str = "none"  # or "hit", or "miss"
    warnings: list[RepscWarning] = field(default_factory=list)


def constrain(sets: Sets, rank: Rank, k: int, budget: Budget, cache: BasisCache | None) -> Constraint:
    """The constraint at the rank asked for. K eigenvectors exist only if it leaves K dimensions free."""
    if not len(sets):
        return Constraint()
    bases = _Bases(sets, cache)
    basis, warnings = _automatic(bases, k, budget) if rank == "auto" else (_as_asked(bases, rank, k), [])
    if basis is None:
        return Constraint(warnings=warnings)
    if isinstance(basis, VectorBasis) and not basis.converged:
        detail = f"R's {basis.span:,} leading singular vectors are not fully converged; a lower rank converges sooner."
        warnings.append(RepscWarning("not-converged", detail))
    kind, stated = ("exact", basis.rank) if basis.exact else ("approximate", basis.span)
    return Constraint(basis, kind, stated, "hit" if bases.findings.all_hit else "miss", warnings)


class _Bases:
    """The bases of one R, from the cache where it has them."""

    def __init__(self, sets: Sets, cache: BasisCache | None) -> None:
        self._sets, self.node_count = without_names(sets), sets.node_count
        self.findings = Findings(cache, self._sets)
        (found,) = self.findings.get("survey", lambda: [np.array(Survey.of(self._reduction), np.int64)])
        self.survey = Survey(*found.tolist())
        self.factorisable = self.survey.operations <= _MOST_OPERATIONS and self.survey.entries <= _MOST_ENTRIES

    def exact(self) -> Basis:
        return basis_of(self.findings.get("exact", lambda: exact_basis(self._reduction).arrays()))

    def at_rank(self, rank: int) -> Basis:
        if self.factorisable and rank >= self.survey.rank_bound:
            return self.exact()
        few = 20 * block_width(rank) <= self.survey.rank_bound
        if self._truncation_fits(rank, _QUICK_OPERATIONS if few else _MOST_OPERATIONS, _MOST_ENTRIES):
            return self._truncated(rank)
        if rank > (highest := self.highest_iterated_rank):
            raise RankError(
                f"rank is {rank:,}, which is too costly for this R of {self.node_count:,} nodes; "
                f'give a rank of at most {highest:,}, or "auto".'
            )
        return basis_of(self.findings.get(f"rank-{rank}", lambda: asked_basis(self._sets, rank).arrays()))

    def cheap(self) -> Basis:
        """The paper's rank of N/10 where that costs little, and otherwise what a short iteration finds."""
        rank = max(self.node_count // 10, 1)
        allowance = max(_CHEAP_ENTRIES, 2 * self.node_count)
        if self._truncation_fits(rank, 1000 * allowance, 2 * allowance):
            return self._truncated(rank)
        return basis_of(self.findings.get("rank-auto", lambda: cheap_basis(self._sets, rank).arrays()))

    @property
    def highest_iterated_rank(self) -> int:
        n = self.node_count
        return max(int(min(_MOST_ENTRIES / n, (_MOST_OPERATIONS / 50 / n) ** 0.5, n / 4)), 12)

    def _truncation_fits(self, rank: int, operations: float, entries: float) -> bool:
        survey = self.survey
        return survey.operations <= operations and min(survey.vector_entries, survey.classes * rank) <= entries

    def _truncated(self, rank: int) -> Basis:
        return basis_of(self.findings.get(f"dense-{rank}", lambda: truncated_basis(self._reduction, rank).arrays()))

    @cached_property
    def _reduction(self) -> Reduction:
        return Reduction(self._sets.members, self.node_count)


def _as_asked(bases: _Bases, rank: Rank, k: int) -> Basis:
    if rank == "exact" and not bases.factorisable:
        raise RankError(
            f'rank is "exact", but this R, whose rank is up to {bases.survey.rank_bound:,}, is too large to '
            f'factorise; set rank to "auto" or to an integer of at most {bases.highest_iterated_rank:,}.'
        )
    basis = bases.at_rank(rank) if isinstance(rank, int) else bases.exact()
    room = bases.node_count - k
    if basis.rank > room:
        asked = f"{rank:,}" if isinstance(rank, int) else '"exact"'
        remedy = 'lower k, or set rank to "auto"' + (f" or to an integer of at most {room:,}" if room else "")
        raise RankError(f"rank is {asked}, but {_too_high(basis.rank, bases.node_count, k)}; {remedy}.")
    return basis


def _automatic(bases: _Bases, k: int, budget: Budget) -> tuple[Basis | None, list[RepscWarning]]:
    n, survey = bases.node_count, bases.survey
    reason = f"R, whose rank is up to {survey.rank_bound:,}, is too large to factorise within this job's budget"
    if budget.affords_exact(survey.operations, survey.entries, n, k):
        exact = bases.exact()
        if exact.rank <= n - k:
            return exact, []
        reason = _too_high(exact.rank, n, k)
    basis = bases.cheap() if k < n else None
    if basis and basis.rank > n - k:
        basis = bases.at_rank(n - k)
    if basis and basis.exact:
        return basis, []
    outcome = f"approximates R at rank {basis.span:,}" if basis else "ignores R"
    return basis, [RepscWarning("approximate-rank", f"The spectral step {outcome}: {reason}.")]


def _too_high(rank: int, n: int, k: int) -> str:
    return f"the constraint has rank {rank:,}, and {k:,} clusters of {n:,} nodes allow at most {n - k:,}"


def fair_constraint(
    representation: Graph,
    sets: Sets,
    rank: Rank,
    k: int,
    budget: Budget,
    cache: BasisCache | None,
    find_groups: Callable[[Graph, int], np.ndarray],
) -> Constraint:
    """On R's groups, and on `rank` more that `find_groups` makes of R's edges, if it has any."""
    linked = len(sets.centres)
    if not linked:
        constraint = constrain(sets, "exact" if rank == "exact" else "auto", k, budget, cache)
        if isinstance(rank, int) and len(sets):
            detail = f"rank is {rank:,}, but R has no edges to find groups in; its own groups are used as they are."
            return replace(constraint, warnings=[*constraint.warnings, RepscWarning("rank-ignored", detail)])
        return constraint
    count = _group_count(rank, linked)
    findings = Findings(cache, without_names(sets))
    (labels,) = findings.get(f"groups-{count}", lambda: [find_groups(_linked_part(representation), count)])
    found = Rows(np.arange(linked + 1), labels).transposed(count)
    found = Rows(found.starts, sets.centres[found.items]).select(found.sizes() > 1)
    members = sets.members.select(np.arange(len(sets)) >= linked).followed_by(found)
    groups = Sets(sets.node_count, members, sets.centres[:0], [""] * members.length)
    constraint = constrain(groups, "auto", k, budget, cache)
    warnings = constraint.warnings
    if rank == "auto":
        detail = f"R's edges were clustered into {count:,} groups; rank sets how many."
        warnings = [RepscWarning("groups-found", detail), *warnings]
    if constraint.basis is None:
        return replace(constraint, warnings=warnings)
    state = constraint.cache if findings.all_hit else "miss"
    return Constraint(constraint.basis, "approximate", count, state, warnings)


def _group_count(rank: Rank, linked: int) -> int:
    if rank == "auto":
        return min(max(linked // 10, 1), _MOST_AUTOMATIC_GROUPS)
    if rank == "exact":
        raise RankError(
            'rank is "exact", but FairSC can only approximate the edges of R by groups; '
            'set rank to the number of groups or to "auto", or use urepsc or nrepsc.'
        )
    if rank > linked:
        raise RankError(f"rank is {rank:,}, but R's edges join only {linked:,} nodes; ask for at most so many groups.")
    return rank


def _linked_part(representation: Graph) -> Graph:
    """R's edges, without weights, on the nodes that have any."""
    edges = representation.edges
    linked = np.flatnonzero(representation.neighbours.sizes())
    place = np.zeros(representation.node_count, np.int32)
    place[linked] = np.arange(len(linked))
    starts = np.append(edges.starts[linked], edges.starts[-1])
    names = [representation.nodes[node] for node in linked.tolist()]
    return Graph(names, Rows(starts, place[edges.items]), np.ones(len(edges.items)), [], Rows.of([]))
