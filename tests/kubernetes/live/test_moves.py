"""What a run does to a cluster: its moves, what it leaves alone, and drains."""

import csv
import json
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from repsc.kubernetes.live import state
from repsc_service.cli.engines import RemoteEngine
from tests.kubernetes.live.cluster import COST, DEPLOYMENTS, HOST, NODES, REQUIRED, ZONE, container, selecting
from tests.kubernetes.live.go_betweens import behind, metrics, refusal, webhook
from tests.kubernetes.live.kubelets import app, path_of
from tests.support import eventually


def test_a_plan_alone_changes_nothing_and_reads_every_page(cluster, rebalance, monkeypatch):
    monkeypatch.setattr(state, "PAGE_SIZE", 3)
    cluster.crowd("web", "cart")
    before = cluster.pods(), cluster.specs()

    assert len(rebalance().result["assignments"]) == 8
    ended = rebalance("--drain", "node/a1", output="--moves")

    rows = list(csv.DictReader(ended.output.splitlines()))
    assert (ended.status, len(rows)) == (0, 8)
    assert {(row["from"], row["to"], row["method"]) for row in rows} == {("a1", "b1", "copy")}
    assert (cluster.pods(), cluster.specs()) == before


def test_the_cluster_ends_as_planned_and_no_workload_dips(cluster, rebalance, tmp_path):
    spread = selecting("web", ZONE, maxSkew=1, whenUnsatisfiable="DoNotSchedule", matchLabelKeys=["pod-template-hash"])
    cluster.add_nodes("a1", "b1")
    cluster.deploy("web", 4, pod={"topologySpreadConstraints": spread})
    cluster.deploy("edge", 2, pod={"affinity": {"podAntiAffinity": {REQUIRED: selecting("edge", HOST)}}})
    cluster.deploy("cart", 4)
    cluster.deploy("cache", 2, cpu="100m", pod={"affinity": {"podAffinity": {REQUIRED: selecting("cart", HOST)}}})
    cluster.settle()
    cluster.add_nodes("a2", "b2")
    (calls := tmp_path / "calls.csv").write_text("source,target,weight\nedge,web,5\nweb,cart,9\ncart,cache,2\n")
    specs, apps = cluster.specs(), {f"shop/{pod['metadata']['name']}": app(pod) for pod in cluster.pods()}

    ended = rebalance("--apply", "--traffic", calls)

    assert ended.status == 0, ended.log
    assert set(ended.outcomes) == {"done"}
    cluster.assert_unharmed()
    planned = Counter((apps[name], node) for name, node in ended.result["assignments"].items())
    assert Counter((app(pod), pod["spec"]["nodeName"]) for pod in cluster.pods()) == planned
    assert max((cluster.kubelets.most - cluster.wanted).values()) == 1
    assert cluster.specs() == specs
    assert ended.result["measured"]["cut_fraction"] == pytest.approx(ended.result["metrics"]["cut_fraction"])
    assert "promised  measured" in ended.log
    assert rebalance("--traffic", calls).result["moves"] == []


def test_a_replacement_is_a_pod_like_its_siblings(cluster, rebalance):
    own_revision = selecting("web", HOST, matchLabelKeys=["pod-template-hash"])
    preferred = [{"weight": 1, "podAffinityTerm": own_revision[0]}]
    cluster.crowd("web", pod={"affinity": {"podAntiAffinity": {REQUIRED.replace("required", "preferred"): preferred}}})

    assert rebalance("--apply").outcomes == ["done"] * 2

    def essence(pod):
        (term,) = next(iter(pod["spec"].pop("affinity")["podAntiAffinity"].values()))
        selector = term["podAffinityTerm"]["labelSelector"]
        del pod["spec"]["nodeName"], pod["spec"]["volumes"], pod["spec"]["containers"][0]["volumeMounts"]  # the token
        metadata = [pod["metadata"].get(key) for key in ("labels", "annotations", "ownerReferences", "generateName")]
        return json.dumps([metadata, pod["spec"], selector])

    assert len(set(map(essence, cluster.pods()))) == 1


@pytest.mark.parametrize(("least", "steady"), [(2, 0), (0, 2)])
def test_the_old_pod_outlasts_min_ready_seconds_and_the_steady_time(cluster, rebalance, least, steady):
    cluster.crowd("web", replicas=2, minReadySeconds=least)
    old = cluster.uids()
    still_there = []

    def look_later(pod):
        cluster.kubelets.report(pod, ready=True)
        time.sleep(1)
        still_there.append(old <= cluster.uids())
        return True

    cluster.kubelets.starts = look_later
    assert rebalance("--apply", "--steady", steady).outcomes == ["done"]
    assert still_there == [True]


def test_what_cannot_be_copied_stays_and_is_named(cluster, rebalance):
    cluster.deploy("store", 2, kind="StatefulSet")
    cluster.deploy("ledger", 2, strategy={"type": "Recreate"})
    cluster.deploy("licence", 2, strategy={"rollingUpdate": {"maxSurge": "0%", "maxUnavailable": 1}})
    cluster.deploy("disk", 1, pod=cluster.add_claim("disk", "ReadWriteOnce"))
    cluster.deploy("bare", 2, kind="ReplicaSet")
    cluster.deploy("paused", 2)
    cluster.deploy("queue", 2, cpu="10m", pod={"volumes": [{"name": "data", "emptyDir": {}}]})
    other_revisions = selecting("canary", HOST, mismatchLabelKeys=["pod-template-hash"])
    cluster.deploy("canary", 2, cpu="10m", pod={"affinity": {"podAntiAffinity": {REQUIRED: other_revisions}}})
    cluster.deploy("gated", 2, cpu="10m", pod={"schedulingGates": [{"name": "example.com/turn"}]})
    for pod in eventually(lambda: len(pods := cluster.pods("gated")) == 2 and pods):
        cluster.call("PATCH", path_of(pod), {"spec": {"schedulingGates": None}})
    cluster.deploy("shared", 2, cpu="10m")
    rival = cluster.call("GET", f"{DEPLOYMENTS}/shared")["spec"] | {"replicas": 0}
    cluster.call(
        "POST",
        DEPLOYMENTS.replace("deployments", "replicasets"),
        {"metadata": {"name": "rival", "labels": {"own": ""}}, "spec": rival},
    )
    cluster.deploy("files", 2, pod=cluster.add_claim("files", "ReadWriteMany"))
    cluster.crowd("sick", replicas=2)
    cluster.change("paused", paused=True)
    cluster.kubelets.report(cluster.pods("sick")[0], ready=False)
    causes = {
        "store": "StatefulSet",
        "ledger": "Recreate",
        "licence": "maxSurge 0",
        "disk": "one Node at a time",
        "bare": "only a Deployment",
        "paused": "rollout",
        "sick": "not ready",
        "queue": "data in emptyDir",
        "canary": "mismatchLabelKeys",
        "gated": "scheduling gates",
        "shared": 'the ReplicaSet "rival" would take the copy',
    }
    before = cluster.uids(*causes)

    ended = rebalance("--apply")

    assert ended.status == 0, ended.log
    assert cluster.uids(*causes) == before
    assert cluster.placement("files")["b1"]
    for name, cause in causes.items():
        assert any(name in line and cause in line for line in ended.log.splitlines()), (name, ended.log)


def is_controlled(pod):
    return any(owner.get("controller") for owner in pod["metadata"].get("ownerReferences", ()))


def test_a_pod_stays_if_its_copy_would_differ_and_a_drain_evicts_it(cluster, rebalance):
    def admission(pod):
        """An autoscaler sizes the pods of controllers, and a mesh adds a sidecar with a volume to all."""
        size = {"op": "add", "path": "/spec/containers/0/resources/limits", "value": {"memory": "4Gi"}}
        sidecar = {"op": "add", "path": "/spec/containers/-", "value": container("10m") | {"name": "proxy"}}
        socket = {"op": "add", "path": "/spec/volumes/-", "value": {"name": "socket", "emptyDir": {}}}
        return [size] if app(pod) == "sized" and is_controlled(pod) else [sidecar, socket] * (app(pod) == "meshed")

    with webhook(cluster, admission):
        cluster.crowd("sized", "meshed", "elected", "resized", replicas=2)
        for pod in cluster.pods("elected"):
            cluster.call("PATCH", path_of(pod), {"metadata": {"labels": {"role": "primary"}}})
        for pod in cluster.pods("resized"):
            pod["spec"]["containers"][0]["resources"]["requests"]["cpu"] = "500m"
            cluster.call("PUT", f"{path_of(pod)}/resize", pod)
        before = cluster.uids("sized", "elected", "resized")

        ended = rebalance("--apply")

        assert (ended.status, set(ended.outcomes)) == (0, {"done"}), ended.log
        assert cluster.uids("sized", "elected", "resized") == before
        for cause in ('resources ("main: limits.memory")', 'labels ("role")', 'resources ("main: requests.cpu")'):
            assert f"the copy would differ from its pod in its {cause}" in ended.log
        assert {len(pod["spec"]["containers"]) for pod in cluster.pods("meshed")} == {2}

        ended = rebalance("--apply", "--drain", "a1")

    assert (ended.status, [move["method"] for move in ended.result["moves"]].count("evict")) == (0, 6), ended.log
    assert {pod["spec"]["containers"][0]["resources"]["limits"]["memory"] for pod in cluster.pods("sized")} == {"4Gi"}
    cluster.assert_unharmed(sized=1, elected=1, resized=1)


@pytest.mark.parametrize("cause", ["no bare pods", "exceeded quota"])
def test_a_copy_that_would_be_refused_is_not_planned_and_a_drain_evicts(cluster, rebalance, cause):
    cluster.crowd("vault", replicas=2)
    with ExitStack() as stack:
        if cause == "exceeded quota":
            cluster.add_quota(2)
        else:
            owned = "object.metadata.?ownerReferences.orValue([]).exists(each, has(each.controller))"
            stack.enter_context(cluster.policy(expression=owned, message=cause))
        for ended in (rebalance(), rebalance("--apply")):
            assert (ended.status, ended.result["moves"]) == (0, [])
            assert cause in ended.log

        ended = rebalance("--apply", "--drain", "a1")

    assert (ended.status, [move["method"] for move in ended.result["moves"]]) == (0, ["evict"] * 2), ended.log
    assert cluster.placement() == {"b1": 2}
    cluster.assert_unharmed(vault=1)


def test_a_drain_evicts_no_pod_whose_successor_would_fare_no_better(cluster, rebalance):
    cluster.deploy("tied", 1, pod={"nodeName": "a1"})
    cluster.crowd("web", replicas=1)
    before = cluster.uids()

    with behind(cluster.plane, lambda call: refusal(500) if "pods?dryRun" in call.path else None) as flags:
        ended = rebalance("--apply", "--drain", "a1", *flags)

    assert (ended.status, ended.result["moves"], cluster.uids()) == (1, [], before)
    assert "the template has a nodeName" in ended.log and "would refuse the copy (status 500)" in ended.log


def targets(ended):
    assert ended.status == 0, ended.log
    return Counter(move["to"] for move in ended.result["moves"])


def test_no_optional_move_makes_a_node_busy(cluster, rebalance):
    cluster.crowd("web", replicas=9, cpu="500m")
    cluster.add_nodes("c1", cpu=8)
    assert targets(rebalance()) == {"b1": 3, "c1": 3}

    # Below 6.4 cores, b1 has room for one pod.
    with behind(cluster.plane, metrics(cluster, {"web": 0.5}, system={"b1": 5.6})) as flags:
        assert targets(rebalance(*flags)) == {"b1": 1, "c1": 4}
        assert targets(rebalance("--drain", "a1", *flags)).total() == 9


def crowd_each(cluster, **replicas):
    """A workload on a Node each, of the same name. Each pod requests half a core."""
    for name, count in replicas.items():
        cluster.add_nodes(name, cpu=8)
        for number in range(count):
            cluster.deploy(f"{name}-{number}", 1, cpu="500m")
        cluster.settle()
        cluster.call("PATCH", f"{NODES}/{name}", {"spec": {"unschedulable": True}})
    for name in replicas:
        cluster.call("PATCH", f"{NODES}/{name}", {"spec": {"unschedulable": False}})


def test_use_is_evened_where_requests_fit_and_the_difference_is_large(cluster, rebalance):
    crowd_each(cluster, hot=6, idle=2)
    cluster.add_nodes("full", cpu=8)
    cluster.add_pod("full-0", "full", "7400m")

    def planned(hot, *words):
        cores = {name: hot if name.startswith("hot") else 0.05 for name in (*cluster.wanted, "full-0")}
        with behind(cluster.plane, metrics(cluster, cores)) as flags:
            return rebalance("--load-by", "usage", *flags, *words)

    assert not targets(planned(0.15))
    ended = planned(1, "--apply")
    assert (targets(ended), set(ended.outcomes)) == ({"idle": 2, "full": 1}, {"done"})
    assert "evening out cpu in use, by one sample" in ended.log


def test_without_metrics_only_evening_by_use_is_an_error(cluster, rebalance):
    cluster.crowd("web", replicas=2)
    assert "metrics.k8s.io" not in rebalance().log
    assert "does not serve metrics.k8s.io" in rebalance("--load-by", "usage").log.splitlines()[-1]
    assert "only evens the load" in rebalance("--load-by", "usage", "--load", "packed").log
    with behind(cluster.plane, lambda call: refusal(503) if "metrics" in call.path else None) as flags:
        ended = rebalance(*flags)
    assert targets(ended) and "status 503 for metrics.k8s.io" in ended.log


def test_only_the_pods_of_the_namespace_move(cluster, rebalance):
    cluster.deploy("trial", 4, namespace="lab")
    cluster.crowd("web")
    before = cluster.uids("web")

    assert set(rebalance("--apply", "-n", "lab").outcomes) == {"done"}
    assert cluster.uids("web") == before
    assert 'no namespace "shpo"; did you mean "shop"?' in rebalance("-n", "shpo").log


def test_a_cost_that_another_tool_wrote_is_no_obstacle(cluster, rebalance):
    cluster.crowd("web")
    for pod in cluster.pods():
        cluster.call("PATCH", path_of(pod), {"metadata": {"annotations": {COST: "7"}}})

    assert rebalance("--apply").outcomes == ["done"] * 2
    costs = {pod["spec"]["nodeName"]: pod["metadata"].get("annotations") for pod in cluster.pods()}
    assert costs == {"a1": {COST: "7"}, "b1": None}


def test_copies_take_turns_at_a_quota_with_room_for_one(cluster, rebalance):
    cluster.crowd("web", "cart", "auth", replicas=2)
    cluster.add_quota(7)

    assert rebalance("--apply").outcomes == ["done"] * 3
    cluster.assert_unharmed()


def test_a_drain_copies_what_it_can_and_evicts_the_rest_one_by_one(cluster, rebalance):
    cluster.deploy("store", 3, kind="StatefulSet")
    cluster.deploy("logs", 1, kind="DaemonSet")
    cluster.deploy("solo", 1)
    cluster.crowd("web", replicas=2)
    cluster.wanted["logs"] = 2
    cluster.settle()
    cluster.add_budget("store", maxUnavailable=1)
    cluster.add_budget("solo", minAvailable=1)  # kubectl drain would wait for ever

    ended = rebalance("--apply", "--drain", "a1")

    assert ended.status == 0, ended.log
    assert Counter(move["method"] for move in ended.result["moves"]) == {"copy": 3, "evict": 3}
    cluster.assert_unharmed(store=1)
    assert cluster.placement("store", "solo", "web") == {"b1": 6}
    assert [bool(node["spec"].get("unschedulable")) for node in cluster.items(NODES)] == [True, False]


def test_a_drain_evicts_the_pod_whose_copy_its_own_zone_would_refuse(cluster, rebalance):
    cluster.add_nodes("a1", "b1")
    cluster.deploy("pay", 2, pod={"affinity": {"podAntiAffinity": {REQUIRED: selecting("pay", ZONE)}}})
    spread = selecting("web", ZONE, maxSkew=1, whenUnsatisfiable="DoNotSchedule")
    cluster.deploy("web", 4, pod={"topologySpreadConstraints": spread})
    cluster.settle()
    cluster.add_nodes("a2")

    ended = rebalance("--apply", "--drain", "a1")

    assert ended.status == 0, ended.log
    assert [move["method"] for move in ended.result["moves"]] == ["copy", "copy", "evict"]
    cluster.assert_unharmed(pay=1)
    assert cluster.placement("pay") == {"a2": 1, "b1": 1}
    assert not cluster.placement()["a1"]


def test_a_drain_that_cannot_finish_names_what_stays_and_fails(cluster, rebalance):
    cluster.deploy("store", 1, kind="StatefulSet")
    cluster.crowd("web", replicas=2)
    cluster.add_budget("store", minAvailable=1)
    cluster.add_pod("loner", "a1", "100m")

    ended = rebalance("--apply", "--drain", "a1")

    assert (ended.status, ended.outcomes) == (1, ["done"] * 2)
    assert 'Still there: "shop/loner", "shop/store-0".' in ended.log
    cluster.assert_unharmed()


def test_a_drain_heeds_a_budget_that_appears_after_the_plan(cluster, rebalance):
    cluster.deploy("store", 2, kind="StatefulSet")
    cluster.crowd("web", replicas=1)
    cluster.kubelets.starts = lambda pod: cluster.add_budget("store", maxUnavailable=0) or True

    ended = rebalance("--apply", "--drain", "a1", "--timeout", 3)

    assert ended.status == 1
    assert sorted(ended.outcomes) == ["done", "failed", "skipped"]
    assert "PodDisruptionBudget allowed no eviction" in ended.log
    cluster.assert_unharmed()


def test_no_secret_reaches_the_service(cluster, rebalance, monkeypatch, service):
    cluster.crowd("web", pod={"containers": [container("1", env=[{"name": "KEY", "value": "hunter2-secret"}])]})
    bodies, solve = [], RemoteEngine.solve
    monkeypatch.setattr(RemoteEngine, "solve", lambda self, body: bodies.append(body) or solve(self, body))

    ended = rebalance("--apply", "--url", service.url)

    assert ended.outcomes == ["done"] * 2
    everything = ended.output + ended.log + str(bodies)
    assert bodies and "hunter2" not in everything and cluster.plane.token not in everything
