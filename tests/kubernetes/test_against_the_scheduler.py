"""The request, and the plans made from it, held against a plain implementation of Kubernetes' rules."""

import json
from collections import Counter, defaultdict

import pytest

from repsc.generators.kubernetes import kubernetes_calls, kubernetes_dump
from repsc.io import read_graph
from repsc.kubernetes import read_cluster
from tests.kubernetes.objects import allowed, convert, plan
from tests.kubernetes.plain_scheduler import PlainScheduler, tolerates
from tests.kubernetes.random_clusters import random_cluster


def today(scheduler):
    hosts = {name: pod["spec"].get("nodeName") for name, pod in scheduler.pods.items()}
    return {name: host for name, host in hosts.items() if host and host not in scheduler.down}


def objections(scheduler, name, where):
    others = [(scheduler.pods[other], host) for other, host in where.items() if other != name]
    return scheduler.objections(scheduler.pods[name], where[name], others)


def accepts(request, where, name):
    """Whether every rule of the request that names this pod holds, as it has just arrived."""
    clusters = {cluster["name"]: cluster for cluster in request["clusters"]}

    def places(names, rule):
        return [clusters[each]["labels"][rule["per"]] if "per" in rule else each for each in names]

    def counts(pods, rule):
        return Counter(places([where[pod] for pod in pods if pod in where], rule))

    host, demands = clusters[where[name]], request["demands"]
    load = sum((Counter(demands[pod] | {"count": 1}) for pod in demands if where.get(pod) == host["name"]), Counter())
    verdicts = [not host.get("closed"), host["name"] in allowed(request, name)]
    verdicts += [load[key] <= host["capacity"][key] + 1e-9 for key in [*demands[name], "count"]]
    for rule in request.get("limits", []) + [{"nodes": pods, "max": 1} for pods in request.get("apart", [])]:
        if name in rule["nodes"] and "weight" not in rule:
            found = counts(rule["nodes"], rule)
            least = (
                min(found[each] for pod in rule["nodes"] for each in places(allowed(request, pod), rule))
                if verdicts[1]
                else 0
            )
            verdicts.append(max(found.values()) <= rule.get("max", least + rule.get("max_skew", 0)))
    for rule in request.get("near", []):
        if name in rule["nodes"]:
            verdicts.append(counts(set(rule["any_of"]) - {name}, rule)[places([where[name]], rule)[0]] > 0)
    return all(verdicts)


def single_moves(items, **options):
    """For each pod of the request and each other Node: whether the request and Kubernetes would let it go there."""
    request, scheduler = convert(items, **options).request, PlainScheduler(items, options.get("drain", ()))
    before = today(scheduler)
    gone = {name for name in request["previous"] if before[name] in scheduler.drained} - {*request.get("pinned", ())}
    now = {name: host for name, host in before.items() if name not in gone}
    for name in request["graph"]["nodes"]:
        for host in set(scheduler.nodes) - {now.get(name)}:
            where = now | {name: host}
            stuck = {"eviction"} if name in before and not scheduler.can_be_evicted(scheduler.pods[name]) else set()
            yield name, host, accepts(request, where, name), objections(scheduler, name, where) | stuck


@pytest.mark.parametrize("options", [{}, {"drain": ["n0"], "load": "even"}, {"load": "packed"}], ids=str)
def test_kubernetes_accepts_every_move_that_the_request_accepts(options):
    tally = Counter()
    for seed in range(25):
        for name, host, is_accepted, objected in single_moves(random_cluster(seed), **options):
            assert not (is_accepted and objected), (seed, name, host, objected)
            tally[is_accepted, not objected] += 1
    assert tally[True, True] > 2 * tally[False, True] and tally[False, False] > 1000


def test_without_rules_between_pods_the_request_refuses_only_what_the_scheduler_would_avoid():
    for seed in range(20):
        items = random_cluster(seed, between_pods=False)
        scheduler = PlainScheduler(items)
        for name, host, is_accepted, objected in single_moves(items):
            is_welcome = tolerates(scheduler.pods[name], scheduler.nodes[host], ["PreferNoSchedule"])
            if is_welcome or objected:
                assert is_accepted != bool(objected), (seed, name, host, objected)


def test_only_a_taint_that_evicts_forbids_a_pod_to_stay():
    evicted = 0
    for seed in range(60):
        items = random_cluster(seed)
        request, scheduler = convert(items).request, PlainScheduler(items)
        for name, host in today(scheduler).items():
            may_stay = tolerates(scheduler.pods[name], scheduler.nodes[host], ["NoExecute"])
            assert (host in allowed(request, name)) == (may_stay or name in request.get("pinned", {})), (seed, name)
            evicted += host not in allowed(request, name)
    assert evicted


def check_plan(scheduler, conversion):
    result, evicted = plan(conversion.request), {pod.id for pod in conversion.builder.must_stop_first}
    before = today(scheduler)
    now, waves = dict(before), defaultdict(list)
    for move in result["moves"] + result["placed"]:
        waves[move["wave"]].append(move)
    for number in sorted(waves):
        arriving = {move["node"]: move["to"] for move in waves[number]}
        stopped = {move["node"] for move in waves[number] if move.get("stop_first") or move["node"] in evicted}
        leaving = [scheduler.pods[name] for name in arriving if name in now]
        assert all(map(scheduler.can_be_evicted, leaving))
        for budget in scheduler.budgets:
            assert sum(budget in scheduler.budgets_of(pod) for pod in leaving) <= budget["status"]["disruptionsAllowed"]
        now = {name: host for name, host in now.items() if name not in stopped}
        present = [(scheduler.pods[name], host) for name, host in now.items()]
        for name, host in arriving.items():
            # The scheduler tries a pending pod again, so its turn does not matter.
            later = set() if name in before else {"affinity", "spread"}
            assert scheduler.objections(scheduler.pods[name], host, present) <= later, (number, name)
            present.append((scheduler.pods[name], host))
        now |= arriving
    assert result["assignments"].items() <= now.items()
    confessed = {"limits": "spread", "near": "affinity"}
    excused = {confessed.get(violation["rule"]) for violation in result["violations"]}
    for name in now:
        old = objections(scheduler, name, before) if now[name] == before.get(name) else set()
        # A pod that stays is not scheduled again, so only what the plan promises it can be asked.
        asked = {"capacity", "ports", "anti-affinity"} if now[name] == before.get(name) else None
        new = objections(scheduler, name, now) - old - excused
        assert not (new & asked if asked else new), (name, new)
    return result


@pytest.mark.parametrize("options", [{}, {"drain": ["n0"]}, {"load": "packed"}], ids=str)
def test_plans_pass_the_scheduler_s_filters_move_by_move_and_at_the_end(options):
    moved = 0
    for seed in (*range(100, 107), 228, 243, 315):
        items = random_cluster(seed)
        result = check_plan(PlainScheduler(items, options.get("drain", ())), convert(items, **options))
        moved += len(result["moves"])
    assert moved > 8


@pytest.mark.parametrize("options", [{}, {"drain": ["node-0"]}, {"load": "packed"}], ids=str)
def test_the_example_is_valid_and_its_plan_breaks_nothing(options):
    scheduler = PlainScheduler(json.loads(kubernetes_dump())["items"], options.get("drain", ()))
    assert all(objections(scheduler, name, today(scheduler)) <= {"open", "taints"} for name in today(scheduler))
    traffic = read_graph(kubernetes_calls()).graph
    result = check_plan(scheduler, read_cluster(kubernetes_dump(), traffic=traffic, **options))
    assert (result["violations"], result["unplaced"]) == ([], ["shop/train-1"])
    assert not set(options.get("drain", ())) & set(result["assignments"].values())
