"""The scikit-learn estimator."""

from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, ClassVar, Self
from warnings import warn

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.metadata_routing import UNUSED

from repsc.contract.options import parse_options
from repsc.contract.request import Options
from repsc.errors import RepscError, quote, quote_some
from repsc.graphs.from_python import Nodes, as_graph, groups_graph, is_named
from repsc.graphs.graph import Graph, positions, union
from repsc.jit.threads import core_count, thread_limit
from repsc.problem import Problem
from repsc.solve import solve

_OPTIONS = ("sizes", "algorithm", "rank", "refine", "spread", "min_balance", "imbalance", "effort")


@dataclass(repr=False, eq=False)  # scikit-learn has its own repr, and hashes estimators
class RepSC(ClusterMixin, BaseEstimator):
    """Representation-aware clustering: cuts little of a similarity graph, and spreads another over all clusters.

    Parameters
    ----------
    n_clusters : int or "auto", default=8
        "auto" finds it, from 2 to 50, by a gap among the eigenvalues.
    sizes : {"natural", "even"}, optional
        "natural" lets the graph decide how large each cluster is, and minimises the normalised cut. It is the
        default unless `imbalance` is given.
    algorithm : {"auto", "urepsc", "nrepsc", "usc", "nsc", "ufairsc", "nfairsc"}, default="auto"
        "auto" is NRepSC made safe for real graphs, then refined. The others are the paper's and its baselines.
    rank : "auto", "exact" or int, default="auto"
        The rank at which the constraint is imposed.
    refine : bool, optional
        Whether a search improves the spectral result. By default it does for "auto", and for a named algorithm
        when `spread`, `min_balance`, `imbalance` or `sizes="even"` is given.
    spread : float in [0, 1], optional
        0 counts only the cut; 1 puts spreading first. The default, 0.5, spreads at least as well as a random split
        and crowds no group into one cluster.
    min_balance : float in [0, 1], optional
        The balance to reach for every node, if a way is found. A miss is a warning. With natural sizes it bounds
        `proportional_balance`, and replaces the default of `spread`.
    imbalance : float, optional
        How far a refined cluster's size may lie from the mean, as a share of it. The default is 0.05.
        The whole numbers next to the mean are always allowed.
    effort : {"fast", "normal", "best"}, default="normal"
    random_state : int, RandomState or None, default=0
    n_jobs : int, default=-1
        The number of threads: -1 is every core, -2 all but one, None one. The result does not depend on it.

    Attributes
    ----------
    labels_ : ndarray of shape (n_nodes,)
        Each node's cluster, in the order of the similarity's rows or nodes.
    n_clusters_ : int
        The number of clusters, as given or found.
    embedding_ : ndarray of shape (n_nodes, n_components)
        The constrained eigenvectors as k-means had them, a row per node. It has up to `n_clusters_` columns.
    nodes_ : list of str
        The nodes' names, in that order.
    balance_ : ndarray of shape (n_nodes,)
        Each node's balance; NaN for a node that has no set to spread.
    metrics_ : dict
        `cut_fraction`, `balance_mean`, `excess`, `crowded` and the service's other metrics.
    baselines_ : dict
        The same metrics for the unrefined result (`spectral`) and for a random split (`random`).
    diagnostics_ : dict
        The constraint and its rank, the eigenvalues and the time of each stage.

    References
    ----------
    S. Gupta and A. Dukkipati, "On consistency of constrained spectral clustering under representation-aware
    stochastic block model".
    """

    # Metadata routing takes every argument of fit that is not called X or y for metadata.
    __metadata_request__fit: ClassVar = {"similarity": UNUSED}

    n_clusters: int | str = 8
    _: KW_ONLY
    sizes: str | None = None
    algorithm: str = "auto"
    rank: str | int = "auto"
    refine: bool | None = None
    spread: float | None = None
    min_balance: float | None = None
    imbalance: float | None = None
    effort: str = "normal"
    random_state: int | np.random.RandomState | None = 0
    n_jobs: int | None = -1

    def fit(self, similarity: Any, y: Any = None, *, representation: Any = None, groups: Any = None) -> Self:
        """Clusters the nodes. Raises RepscError, a ValueError, for input that cannot be used.

        Parameters
        ----------
        similarity : square array, sparse matrix or DataFrame, NetworkX graph or repsc.Graph
            Who belongs together. Of the weights (i, j) and (j, i) the heavier counts; the diagonal is ignored.
            A frame's labels name the nodes, and its columns are matched to its rows by them.
        y : ignored
            Without `groups` it draws a warning, as labels that were meant to be spread would not be.
        representation : of the same kinds, optional
            Who to spread: each node with its neighbours. A matrix follows the order of the similarity's nodes;
            a graph or a frame is matched to them by name, the rows of a matrix being named 0, 1, 2 and so on.
        groups : array of shape (n_nodes,) or (n_nodes, n_attributes), Series, DataFrame or dict, optional
            Nodes that share a label are spread. None and NaN belong to no group. An array follows the order of the
            similarity's nodes; the others are matched to them by name, and may leave nodes out.

        Notes
        -----
        A pandas object is matched by position only where it or the similarity has no labels but 0, 1, 2 and so
        on, and the other has different ones. That draws a warning unless the similarity is a bare matrix.
        """
        if is_named(y) or np.ndim(y) == 2:
            raise RepscError("The second argument is y, which is ignored; write representation=... or groups=...")
        if y is not None and groups is None:
            warn("The second argument is y, which is ignored; to spread its labels, write groups=...", stacklevel=2)
        graph, given = as_graph(similarity, "similarity")
        rivals, rows = _rivals(representation, groups, given), given.names
        # A file of edges cannot name isolated nodes, so only there may R add to the nodes.
        if not isinstance(similarity, Graph) and (strangers := sorted(set(rivals.nodes).difference(rows))):
            raise RepscError(f"representation or groups names {quote_some(strangers)}, which similarity does not have.")
        with thread_limit(self._thread_count()):
            problem = Problem.build(graph, rivals, self._options(len({*rows, *rivals.nodes})))
            result = solve(problem, with_embedding=True)
        nodes = result.problem.nodes
        self.nodes_ = list(nodes if isinstance(similarity, Graph) else rows)
        order = positions(self.nodes_, nodes)
        self.labels_, self.balance_ = result.labels[order], result.node_balance[order]
        self.embedding_ = np.asarray(result.embedding)[order]
        self.n_clusters_ = result.problem.rules.cluster_count
        self.metrics_, self.baselines_, self.diagnostics_ = result.metrics, result.baselines, result.diagnostics
        self.n_features_in_ = len(rows)
        for warning in result.warnings:
            warn(warning.detail, stacklevel=2)
        return self

    def fit_predict(
        self, similarity: Any, y: Any = None, *, representation: Any = None, groups: Any = None
    ) -> np.ndarray:
        """Clusters the nodes as `fit` does, and returns `labels_`."""
        return self.fit(similarity, y, representation=representation, groups=groups).labels_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    def _options(self, node_count: int) -> Options:
        is_count = isinstance(self.n_clusters, Integral) and 1 <= self.n_clusters <= node_count
        if not is_count and self.n_clusters != "auto":
            raise RepscError(
                f"n_clusters is {quote(self.n_clusters)}: it should be an integer from 1 to the number of nodes, "
                f'n_samples={node_count}, or "auto".'
            )
        state = self.random_state
        seed = state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        given = {"k": self.n_clusters, "seed": seed} | {name: getattr(self, name) for name in _OPTIONS}
        if self.sizes is None and self.imbalance is None:
            given["sizes"] = "natural"
        plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in given.items()}
        return parse_options({name: value for name, value in plain.items() if value is not None})

    def _thread_count(self) -> int:
        jobs = 1 if self.n_jobs is None else self.n_jobs
        if not isinstance(jobs, Integral) or jobs == 0:
            raise RepscError(f"n_jobs is {quote(jobs)}: it should be a number of threads, or -1 for every core.")
        return int(jobs) if jobs > 0 else max(core_count() + 1 + int(jobs), 1)


def _rivals(representation: Any, groups: Any, nodes: Nodes) -> Graph:
    parts = [] if representation is None else [as_graph(representation, "representation", nodes)[0]]
    if groups is not None:
        parts.append(groups if isinstance(groups, Graph) else groups_graph(groups, nodes))
    return union(*parts)
