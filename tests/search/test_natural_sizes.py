"""Natural sizes: the search against a plain count, and what a request gets."""

import itertools

import numpy as np
import pytest

from benchmarks.metrics import accuracy
from repsc.contract.options import parse_options
from repsc.contract.request import Options
from repsc.errors import InfeasibleError, RepscError
from repsc.evaluation.baselines import excess_by_chance
from repsc.evaluation.metrics import spread_of
from repsc.generators.instance import Instance
from repsc.generators.paper import regular_rsbm
from repsc.generators.sparse import grouped, unweighted
from repsc.graphs.graph import Graph
from repsc.graphs.sets import Sets
from repsc.jit.threads import thread_limit
from repsc.objectives.crowding import ceilings
from repsc.results.overview import overview
from repsc.search import normalized_cut as search
from repsc.search.kernels.state import State
from repsc.search.model.build import model_of
from repsc.solve import solve
from repsc.spectral.algorithms import eigengap
from tests.builders import problem_of, random_graphs, ring, solved, some


def blocks(sizes, seed=0, inside=0.25, outside=0.01, pull=2):
    """Planted clusters. Two groups run through them, and members of a group link `pull` times as often."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    group_of = rng.integers(2, size=len(labels))
    chances = np.where(labels[:, None] == labels, inside, outside) * np.where(group_of[:, None] == group_of, pull, 1)
    graph = unweighted(len(labels), *np.triu(rng.random(chances.shape) < chances, 1).nonzero())
    return Instance(graph, grouped(graph, group_of, 2), {"k": len(sizes)}, labels)


def natural(instance, **options):
    return solve(instance.problem(**{"sizes": "natural", "effort": "fast"} | options))


def codes(result):
    return [warning.code for warning in result.warnings]


def dense(problem):
    """G's matrix, and a row of ones for each set."""
    n = len(problem.nodes)
    members = problem.graph.groups.matrix(n).toarray()
    similarity = problem.graph.neighbours.matrix(n, problem.graph.adjacency[1]).toarray() + members.T @ members
    np.fill_diagonal(similarity, 0)
    return similarity, problem.sets.members.matrix(n).toarray()


def random_request(rng, n, k):
    return random_graphs(rng, n) | {"k": k, "sizes": "natural", "effort": "fast"}


@pytest.mark.parametrize("seed", range(12))
def test_the_running_sums_are_those_of_a_plain_count(seed):
    rng = np.random.default_rng(seed)
    n, k = 60, int(rng.choice([2, 5, 40]))
    request = random_request(rng, n, k) | {"together": [some(rng, n, 3)], "min_balance": 0.7, "spread": 0.5}
    request["graph"]["groups"] = {"large": some(rng, n, 20)}
    problem = problem_of(request)
    model = model_of(problem)
    level = search.Level.of(model, np.ones(k))
    # With every set watched, the members out of bounds are exact too.
    level = level._replace(watched=np.flatnonzero(level.problem.rows[:, search.KIND] == search.SPREAD))
    start = rng.permutation(level.problem.unit_count) % k
    state = State.of(level.problem, start, seed)
    sums = search.Sums.of(level, state)
    search.add_up_sets(level, state, sums)
    search.sweep(level, state, sums, search.Weights(0.05, 1e-4, 0.0, 0.0), 3)
    assert (state.labels != start).any()

    similarity, sets = dense(problem)
    labels = model.node_labels(state.labels)
    member = np.eye(k)[labels]
    between, counts, sizes = member.T @ similarity @ member, sets @ member, member.sum(axis=0)
    volumes = between.sum(axis=1)
    table = sums.table.copy()
    assert np.array_equal(table[:, search.NODES], sizes)
    assert np.allclose(table[:, search.VOLUME] / level.problem.pair_weight, volumes, atol=1e-3)
    assert np.allclose(table[:, search.LEAVING] / level.problem.pair_weight, volumes - between.diagonal(), atol=1e-3)
    assert np.allclose(table[:, search.SQUARES], (counts**2 / sets.sum(axis=1)[:, None]).sum(axis=0))

    found = search.Annealer(lambda _: 1.0, 0.0, rng, 1).judged(level, state, sums)
    assert np.allclose(table[:, search.OUTSIDE], sums.table[:, search.OUTSIDE])
    assert found.excess == np.maximum(counts - np.ceil(np.outer(sets.sum(axis=1), sizes / n) - 1e-9), 0).sum()
    groups = np.unique(sets[len(problem.sets.centres) :], axis=0)
    above = groups @ member - ceilings(groups.sum(axis=1)[:, None], sizes / n)
    assert found.score.crowding == np.maximum(above, 0).sum()


@pytest.mark.parametrize("seed", range(25))
def test_any_request_keeps_its_rules_and_reports_true_metrics(seed):
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(12, 50)), int(rng.integers(1, 5))
    a, b, c, d, e, f = some(rng, n, 6)
    request = random_request(rng, n, k) | {"together": [[a, b]], "pinned": {str(c): k - 1}}
    request |= {"spread": float(rng.choice([0, 0.2, 0.5, 0.8, 1])), "min_balance": float(rng.choice([0, 0.5]))}
    if k > 1:
        request |= {"apart": [[a, d], [c, e]], "near": [{"nodes": [f], "any_of": [d]}]}
    result = solved(request)
    labels = result.labels
    assert (labels[a], labels[c]) == (labels[b], k - 1)
    assert k == 1 or (labels[a] != labels[d] and labels[c] != labels[e] and labels[f] == labels[d])
    assert np.bincount(labels, minlength=k).min() >= n / k / 10

    similarity, sets = dense(result.problem)
    member = np.eye(k)[labels]
    between = member.T @ similarity @ member / similarity.sum()
    fair = np.outer(sets.sum(axis=1), member.mean(axis=0))
    ratios = sets @ member / fair
    excess = np.maximum(sets @ member - np.ceil(fair - 1e-9), 0).sum() / max(sets.sum(), 1)
    assert result.metrics["modularity"] == pytest.approx((between.diagonal() - between.sum(axis=1) ** 2).sum())
    assert result.metrics["proportional_balance"] == pytest.approx(
        min(ratios.min(initial=1), 1 / ratios.max(initial=1))
    )
    assert result.metrics["excess"] == pytest.approx(excess)
    is_missed = result.metrics["proportional_balance"] < request["min_balance"] - 1e-9
    assert ("min-balance-unmet" in codes(result)) == is_missed == bool(result.document()["unmet"])


@pytest.mark.parametrize("seed", range(5))
def test_a_tiny_graph_gets_nearly_its_least_normalised_cut(seed):
    pairs = np.triu(np.random.default_rng(seed).random((11, 11)) < 0.5, 1).nonzero()
    result = solve(Instance(unweighted(11, *pairs), Graph.build([]), {"k": 2, "sizes": "natural"}).problem())
    similarity, _ = dense(result.problem)
    sides = np.array(list(itertools.product((0, 1), repeat=11)))[1:-1]
    cuts, volumes = ((sides @ similarity) * (1 - sides)).sum(axis=1), sides @ similarity.sum(axis=1)
    assert result.metrics["normalized_cut"] <= 1.1 * (cuts / volumes + cuts / (similarity.sum() - volumes)).min()


@pytest.mark.parametrize("sizes", [(280, 80, 40), (360, 40), (100, 100, 100)])
def test_planted_sizes_are_found(sizes):
    instance = blocks(sizes)
    result = natural(instance)
    assert accuracy(result.labels, instance.labels) >= 0.98
    assert not result.warnings
    assert result.baselines["random"]["modularity"] < 0.02 < result.metrics["modularity"]
    for row in overview(result)["sets"]["rows"]:
        assert np.array_equal(row["fair"], np.ceil(row["size"] * np.bincount(result.labels) / sum(sizes) - 1e-9))


def test_the_papers_model_is_recovered_under_a_general_r():
    instance = regular_rsbm(600, 3, 30)
    assert accuracy(natural(instance).labels, instance.labels) >= 0.98


def test_fairness_is_bought_where_the_groups_are_the_strongest_structure():
    instance = blocks((200, 100), inside=0.02, outside=0.01, pull=10)
    loose, usual, tight = (natural(instance, spread=spread).metrics for spread in (0, 0.5, 1))
    assert loose["excess"] > 0.3 and usual["excess"] < 0.06 and tight["excess"] == 0
    assert loose["normalized_cut"] < usual["normalized_cut"] < tight["normalized_cut"]
    assert usual["crowded"] == 0
    assert usual["excess"] < natural(instance, spread=0.25).metrics["excess"] < loose["excess"]
    for bound in (0.5, 0.9):
        result = natural(instance, min_balance=bound)
        assert bound <= result.metrics["proportional_balance"] + 1e-9 < bound + 0.05
        assert not result.warnings


def test_dangling_pieces_do_not_become_the_clusters():
    """Three rings on a thread each have a far lower normalised cut than the four planted clusters."""
    core = blocks((150,) * 4, inside=0.1, outside=0.008, pull=1)
    edges = np.column_stack([core.graph.edges.owners(), core.graph.edges.items]).tolist()
    for first in (600, 608, 616):
        edges += [[first - 600, first], *([first + step, first + (step + 1) % 8] for step in range(8))]
    result = solved({"graph": {"edges": edges}, "k": 4, "sizes": "natural"})
    assert accuracy(result.labels[:600], core.labels) >= 0.98


@pytest.mark.parametrize(("n", "k"), [(2, 2), (5, 5), (30, 3)])
def test_a_graph_without_edges_has_no_empty_cluster(n, k):
    result = solved({"graph": {"nodes": list(range(n))}, "k": k, "sizes": "natural"})
    assert len(set(result.labels.tolist())) == k
    assert result.metrics["modularity"] == 0


def test_rules_that_leave_a_cluster_too_small_are_named():
    result = solved({"graph": ring(60), "k": 2, "sizes": "natural", "together": [list(range(59))]})
    assert codes(result) == ["imbalance-unmet"]


def test_the_answer_does_not_depend_on_the_threads_and_best_is_no_worse():
    instance = blocks((25, 15, 10), inside=0.15, outside=0.08)
    found = []
    for threads in (1, 3):
        with thread_limit(threads):
            found.append(natural(instance, effort="normal"))
    assert np.array_equal(found[0].labels, found[1].labels)
    assert natural(instance, effort="best").metrics["normalized_cut"] <= 1.02 * found[0].metrics["normalized_cut"]


def test_the_short_way_of_a_large_graph_finds_the_waist(monkeypatch):
    monkeypatch.setattr(search, "LARGE", 0)
    monkeypatch.setattr(search, "_QUICK", 0)
    grid = np.arange(20 * 40).reshape(20, 40)
    across = np.column_stack([grid[:, :-1].ravel(), grid[:, 1:].ravel()])
    across = across[(across[:, 0] % 40 != 14) | (across[:, 0] < 80)]
    edges = across.tolist() + np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]).tolist()
    assert solved({"graph": {"edges": edges}, "k": 2, "sizes": "natural"}).metrics["cut"] == 2


def test_a_named_algorithm_keeps_the_papers_steps():
    instance = blocks((140, 40, 20))
    result = natural(instance, algorithm="nrepsc", effort="normal")
    assert not result.diagnostics["refined"]
    assert np.array_equal(result.labels, solve(instance.problem(algorithm="nrepsc")).labels)
    assert np.ptp(np.bincount(solve(instance.problem(algorithm="nrepsc", sizes="even")).labels)) <= 7


@pytest.mark.parametrize("set_size", [2, 12, 300])
def test_chance_is_what_random_splits_give(set_size):
    rng = np.random.default_rng(0)
    sizes = np.array([420, 120, 60])
    rows = rng.permutation(600).reshape(-1, set_size)
    sets = Sets.of(Graph.build(list(map(str, range(600))), groups={str(index): row for index, row in enumerate(rows)}))
    labels = np.repeat(np.arange(3, dtype=np.int32), sizes)
    drawn = [spread_of(sets, rng.permutation(labels), sizes / 600).excess.sum() for _ in range(500)]
    chance = excess_by_chance(sets.members.sizes(), np.ones(len(sets)))(sizes)
    assert np.mean(drawn) + np.std(drawn) < chance < np.mean(drawn) + 3.5 * np.std(drawn)


def test_an_even_split_warns_only_where_it_is_the_default_and_cuts_far_more():
    uneven = blocks((280, 80, 40))
    assert codes(solve(uneven.problem(effort="fast"))) == ["sizes-forced"]
    for options in ({"sizes": "even"}, {"imbalance": 0.05}, {"algorithm": "nrepsc"}):
        assert "sizes-forced" not in codes(solve(uneven.problem(effort="fast", **options)))
    assert not codes(solve(blocks((110, 100, 90)).problem(effort="fast")))


@pytest.mark.parametrize(("sizes", "pull"), [((280, 80, 60), 1), ((200, 100), 3), ((50,) * 7, 1), ((50,) * 7, 3)])
def test_the_number_of_clusters_is_found(sizes, pull):
    """Under a strong pull, the groups within the clusters have eigenvalues that stand out too."""
    instance = blocks(sizes, pull=pull)
    result = natural(instance, k="auto")
    assert accuracy(result.labels, instance.labels) >= 0.98
    assert len(result.document()["clusters"]) == len(sizes)
    assert len(result.diagnostics["eigenvalues"]) > 50
    assert not result.warnings


def test_a_graph_without_clusters_has_no_gap():
    assert codes(natural(blocks((300,), inside=0.05, pull=1), k="auto")) == ["no-eigengap"]
    for graph in ({"nodes": [0, 1]}, {"nodes": list(range(9))}, ring(3)):
        assert codes(solved({"graph": graph, "k": "auto"})) == ["no-eigengap"]


def test_the_last_clear_gap_with_fair_clusters_counts():
    values = np.concatenate([[0.5, 0.55, 0.8, 0.85], np.linspace(0.9, 0.92, 20)])
    assert eigengap(values, 2, 50, lambda k: True) == (4, True)
    assert eigengap(values, 2, 50, lambda k: k < 4) == (3, True)
    assert eigengap(values, 2, 50, lambda k: False) == (2, False)
    assert not eigengap(values, 5, 50, lambda k: True)[1]


def test_auto_finds_as_many_clusters_as_the_rules_need():
    instance = blocks((100, 100))
    assert natural(instance, k="auto", apart=[[0, 1, 2, 3]]).labels.max() >= 3
    assert natural(instance, k="auto", pinned={"0": 4}).labels[0] == 4
    with pytest.raises(InfeasibleError):
        natural(instance, k="auto", apart=[list(range(51))])
    with pytest.raises(RepscError, match="only one node"):
        solved({"graph": {"nodes": [0]}, "k": "auto"})


REFUSED = {
    "imbalance": 0.05,
    "demands": {"0": {"cpu": 1}},
    "load": "any",
    "previous": {"0": 0},
    "min_gain": 0,
    "move_costs": {"0": 2},
    "live_moves": False,
    "max_arrivals": 1,
    "disruptions": [{"nodes": [0], "max": 1}],
    "traffic": [[0, 1, 1]],
    "traffic_costs": {"zone": 1},
    "best_effort": True,
    "priorities": {"0": 1},
    "rivals": True,
}
NEED_PREVIOUS = {"max_moves", "max_moved", "mend_only"}
NEED_CAPACITIES = {"failover"}
HONOURED = {"k", "clusters", "sizes", "algorithm", "rank", "refine", "spread", "min_balance", "effort", "seed"}
HONOURED |= {"pinned", "apart", "together", "allowed", "limits", "near"}


def test_every_field_is_honoured_or_refused():
    assert Options.model_fields.keys() == REFUSED.keys() | NEED_PREVIOUS | NEED_CAPACITIES | HONOURED
    for name, value in REFUSED.items():
        with pytest.raises(RepscError, match=f'Natural sizes do not go with {name}; .*, or set sizes to "even"'):
            parse_options({"k": 2, "sizes": "natural", name: value})
        with pytest.raises(RepscError, match="or give k as a number"):
            parse_options({"k": "auto", name: value})
    with pytest.raises(RepscError, match="do not go with a weight on a rule"):
        parse_options({"k": 2, "sizes": "natural", "limits": [{"nodes": [0, 1], "max": 1, "weight": 2}]})
    with pytest.raises(RepscError, match="do not go with capacities"):
        parse_options({"clusters": [{"name": "a", "capacity": {"count": 9}}], "sizes": "natural"})
    with pytest.raises(RepscError, match="give k as a number"):
        parse_options({"k": "auto", "sizes": "even"})


def test_named_clusters_keep_their_rules():
    clusters = [{"name": "a"}, {"name": "b"}, {"name": "c"}]
    request = {"graph": ring(30), "clusters": clusters, "sizes": "natural", "effort": "fast"}
    rules = {"allowed": [{"nodes": [0, 15], "clusters": ["c"]}], "limits": [{"nodes": [4, 5, 6], "max": 1}]}
    assignments = solved(request | rules).assignments()
    assert assignments["0"] == assignments["15"] == "c"
    assert {assignments[node] for node in "456"} == set("abc")
    with pytest.raises(RepscError, match="set rivals to false"):
        solved(request, representation=ring(30))
    assert solved(request, representation=ring(30), rivals=False).metrics["clusters_used"] == 3
