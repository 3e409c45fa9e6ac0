"""G's Laplacian as an operator on the feasible vectors, and multigrid for it. Groups stay unexpanded."""

from typing import Literal

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from repsc.graphs.graph import Graph
from repsc.graphs.rows import Rows
from repsc.jit.threads import cached_property
from repsc.spectral.budget import LARGE
from repsc.spectral.constraint.basis import Basis
from repsc.spectral.constraint.projector import projector
from repsc.spectral.eigen.aggregation import aggregate, depth, is_local
from repsc.spectral.eigen.blocks import Projector, combine, for_each_panel, gram
from repsc.spectral.eigen.panel import new_panel
from repsc.spectral.eigen.product import SparseProduct, SymmetricProduct
from repsc.spectral.eigen.solvers import block_width

Form = Literal["unnormalised", "normalised", "regularised"]

_REGULARISATION = 1.0  # in mean degrees
_LEAST_MASS = 1e-30  # as a share of the mean: vectors scale by its inverse root, and must fit in float32
_SHIFT = 1e-12  # makes the matrix definite, and lies below any eigenvalue that the tolerance tells from 0
_SAMPLED_EDGES = 20_000  # give the width of the spectrum to within a percent or so
# Of multigrid, for graphs too wide for a polynomial filter.
_DENSE_SIZE = 300  # a level this small is solved exactly
_DAMPING = 4 / 3  # of Jacobi's method, over the largest eigenvalue: it damps the upper half of the spectrum best
_MOST_FILL = 2  # a level with so many times the entries of the one before it shows that the graph is not local
_MOST_ENTRIES = 2**25  # of a block: LOBPCG holds eight, which is 2 GB
_STEPS_PER_HOP = 4  # a filter spreads one hop a step, and on meshes converges after crossing about so many times
_WORTH_STEPS = 1500  # the products that take as long as a solve by multigrid
_STEPS_PER_RANK = 15  # and what each barred vector adds to that


class Laplacian:
    """The eigenproblem (diag(own) − A)t = λ·diag(mass)·t, for feasible t.

    form          own    mass
    unnormalised  D      I
    normalised    D      D      an isolated node takes the mean degree for both, and so the eigenvalue 1
    regularised   D + τ  D + τ  so that small pieces and dangling trees do not take the lowest eigenvalues

    Weights are divided by the mean degree, so that their scale does not matter; eigenvalues are in `unit`.
    """

    def __init__(self, graph: Graph, basis: Basis | None, form: Form) -> None:
        mean_degree = float(graph.degrees.sum() / np.count_nonzero(graph.degrees))
        degrees = graph.degrees / mean_degree
        self.graph, self._mean_degree, self._form = graph, mean_degree, form
        self._basis, self._own = basis, _own_weights(degrees, form)
        self.mass = np.ones(len(degrees)) if form == "unnormalised" else self._own
        self.unit = mean_degree if form == "unnormalised" else 1.0
        # Gershgorin's bounds, which hold on any subspace.
        self.lower = float(((self._own - degrees) / self.mass).min())
        self.upper = float(((self._own + degrees) / self.mass).max())
        self.first_cutoff = float((self._own / self.mass).mean())  # the mean eigenvalue
        feasible = projector(basis, self.mass)
        self.dimension = feasible.dimension
        self.project = feasible.project
        self._edges, self._groups = _products(graph, self._own / self.mass, -1 / self.mass, mean_degree)
        self.cost = feasible.cost + sum(product.cost for product in (self._edges, *self._groups))

    @cached_property
    def low_diagonal(self) -> float:
        """The scale of the low eigenvalues, which lie near the low entries of the diagonal or below."""
        diagonal = self._own / self.mass
        return max(float(np.quantile(diagonal[diagonal > 0], 0.1)), 1e-12 * self.upper)

    @property
    def bulk(self) -> tuple[float, float] | None:
        """Where the eigenvalues would lie if the edges were random: within two standard deviations of their mean.

        That is Wigner's semicircle. It needs an even diagonal, and is of use only well inside the bounds.
        """
        graph = self.graph
        if self._form == "unnormalised" or self._groups:
            return None
        edges = np.arange(0, graph.edge_count, graph.edge_count // _SAMPLED_EDGES + 1)
        ends = np.searchsorted(graph.edges.starts, edges, side="right") - 1, graph.edges.items[edges]
        squares = (graph.weights[edges] / self._mean_degree) ** 2 / (self.mass[ends[0]] * self.mass[ends[1]])
        radius = 2 * float(np.sqrt(2 * graph.edge_count * squares.mean() / len(self.mass)))
        return (1 - radius, 1 + radius) if 0.01 < radius / (1 - self.lower) < 0.9 else None

    def update(self, out: np.ndarray, panel: np.ndarray, factor: float, shift: float, keep: float) -> None:
        self._edges.update(out, panel, factor, shift, keep)
        if self._groups:
            members, memberships = self._groups
            memberships.update(out, members.times(panel), factor, keep=1.0)
        self.project(out)

    def precondition(self, panel: np.ndarray) -> None:
        """Solves for the diagonal alone, among the feasible vectors."""
        diagonal, feasible = self._preconditioner
        panel *= (self.mass / diagonal)[:, None]
        feasible.project(panel)

    def matrix(self) -> sp.csr_array:
        """diag(own) − A without G's groups or the constraint, shifted to be definite."""
        neighbours, weights = self.graph.adjacency
        links = neighbours.matrix(len(self.mass), weights / self._mean_degree)
        return sp.csr_array(sp.diags_array(self._own * (1 + _SHIFT) + _SHIFT * self.mass) - links)

    @cached_property
    def _preconditioner(self) -> tuple[np.ndarray, Projector]:
        diagonal = np.maximum(self._own, 1e-3 * self.low_diagonal * self.mass)
        return diagonal, projector(self._basis, diagonal)


def _own_weights(degrees: np.ndarray, form: Form) -> np.ndarray:
    if form == "unnormalised":
        return degrees
    if form == "regularised":
        return degrees + _REGULARISATION
    return np.where(degrees > 0, np.maximum(degrees, _LEAST_MASS), 1.0)


def _products(
    graph: Graph, diagonal: np.ndarray, scale: np.ndarray, unit: float
) -> tuple[SparseProduct, tuple[SparseProduct, ...]]:
    """diag(diagonal) + diag(scale)·A/unit: the part from edges, and the two factors of the part from groups."""
    groups: tuple[SparseProduct, ...] = ()
    plural = graph.groups.select(graph.groups.sizes() > 1)
    if plural.length:
        memberships = plural.transposed(graph.node_count)
        groups = SparseProduct(plural), SparseProduct(memberships, scale=scale / unit)
        diagonal = diagonal - scale / unit * memberships.sizes()  # a group's sum counts the node itself
    if graph.common_weight is not None:
        return SymmetricProduct(graph.neighbours, scale=scale * (graph.common_weight / unit), diagonal=diagonal), groups
    neighbours, weights = graph.adjacency
    if not 1e-100 < unit < 1e100:  # sums would leave the range of float64
        weights, unit = weights / unit, 1.0
    return SymmetricProduct(neighbours, weights=weights, scale=scale / unit, diagonal=diagonal), groups


class Multigrid:
    """For a symmetric positive definite matrix whose rows add up to nearly 0."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self._inverse: np.ndarray | None = None
        self._coarse: Multigrid | None = None
        if matrix.shape[0] <= _DENSE_SIZE:
            scale = np.outer(*[matrix.diagonal() ** -0.5] * 2)
            self._inverse = scipy.linalg.pinvh(matrix.toarray() * scale) * scale
            return
        diagonal = matrix.diagonal()
        self._step = _DAMPING / (abs(matrix).sum(axis=1) / diagonal).max() / diagonal  # Gershgorin's bound
        jacobi = sp.csr_array(sp.eye_array(len(diagonal)) - sp.diags_array(self._step) @ matrix)
        self._jacobi = _product(jacobi, diagonal=self._step)
        self._residual = _product(-matrix, diagonal=np.ones(len(diagonal)))
        prolongation = jacobi @ _cells(matrix)
        restriction = sp.csr_array(prolongation.T)
        coarse = restriction @ (matrix @ prolongation)
        if 0 < coarse.nnz <= _MOST_FILL * matrix.nnz:
            self._prolong = _product(prolongation)
            self._restrict = _product(restriction)
            self._coarse = Multigrid(coarse)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For a float64 panel: two steps of Jacobi's method, a correction from the next level, and two more."""
        if self._inverse is not None:
            return self._inverse @ right
        guess, spare = new_panel(len(right), right.dtype), new_panel(len(right), right.dtype)
        np.multiply(right, self._step[:, None], out=spare)
        self._jacobi.update(guess, spare, own=right)
        if self._coarse:
            self._residual.update(spare, guess, own=right)
            self._prolong.update(guess, self._coarse.solve(self._restrict.times(spare)), keep=1.0)
        self._jacobi.update(spare, guess, own=right)
        self._jacobi.update(guess, spare, own=right)
        return guess


def _cells(matrix: sp.csr_array) -> sp.csr_array:
    """Nodes × cells, with a 1 for each member."""
    links = abs(matrix - sp.diags_array(matrix.diagonal()))
    cell_of = aggregate(Rows.of_matrix(links), links.data)
    members = np.flatnonzero(cell_of >= 0)
    return sp.csr_array((np.ones(len(members)), (members, cell_of[members])), (len(cell_of), cell_of.max() + 1))


def _product(matrix: sp.csr_array, **diagonal: np.ndarray) -> SparseProduct:
    return SparseProduct(Rows.of_matrix(matrix), weights=matrix.data, **diagonal)


def suits_multigrid(operator: Laplacian, width: int, steps: int) -> bool:
    """Whether it should beat `steps` products of filters. A constraint of high rank lifts the eigenvalues enough."""
    n = len(operator.mass)
    rank = len(operator.mass) - operator.dimension
    if n < LARGE or n * width > _MOST_ENTRIES or rank**2 > n or not is_local(operator.graph):
        return False
    return _STEPS_PER_HOP * depth(operator.graph) > min(steps, _WORTH_STEPS + _STEPS_PER_RANK * rank)


class MultigridPreconditioner:
    """With B the rough inverse of L and U the barred vectors, B − BU(UᵀBU)⁻¹UᵀB: the inverse among feasible vectors.

    Where U is too large to hold, B's result is only projected. That does as well for sets that are scattered over the
    graph, but it leaves steps at the borders of sets that are regions.
    """

    def __init__(self, operator: Laplacian, rng: np.random.Generator) -> None:
        self._operator, self._inverse = operator, Multigrid(operator.matrix())
        n = len(operator.mass)
        rank = len(operator.mass) - operator.dimension
        self._correction: tuple[np.ndarray, np.ndarray] | None = None
        if rank and n * block_width(rank) <= _MOST_ENTRIES:
            barred = _barred_vectors(operator, rank, rng)
            solved = barred.copy()
            for_each_panel(solved, self._solve)
            barred *= operator.mass[:, None]
            self._correction = barred, combine(solved, scipy.linalg.pinv(barred.T @ solved))

    def __call__(self, panel: np.ndarray) -> None:
        self._solve(panel)
        if self._correction:
            barred, solved = self._correction
            panel -= combine(solved, barred.T @ panel)
        self._operator.project(panel)

    def _solve(self, panel: np.ndarray) -> None:
        panel *= self._operator.mass[:, None]
        panel[:] = self._inverse.solve(panel)


def _barred_vectors(operator: Laplacian, rank: int, rng: np.random.Generator) -> np.ndarray:
    """What the projection takes from random vectors, made orthonormal under the mass. It needs no form of basis."""
    taken = rng.random((len(operator.mass), block_width(rank))) - 0.5
    feasible = taken.copy()
    for_each_panel(feasible, operator.project)
    taken -= feasible
    squares, axes = np.linalg.eigh(gram(operator.mass, taken))
    return combine(taken, axes[:, -rank:] / np.sqrt(np.maximum(squares[-rank:], 1e-14 * squares[-1])))
