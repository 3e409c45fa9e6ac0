"""Nodes that are down, leaving or needed, and pods that are unready or expensive to move."""

import pytest

from repsc.errors import RepscError
from repsc.io import read_graph
from tests.kubernetes import objects as k8s
from tests.kubernetes.objects import HOST, ZONE, allowed, container, convert, node, pod, said

NODES = [node(f"n{number}", f"z{number}") for number in range(3)]
UNREACHABLE = {"key": "node.kubernetes.io/unreachable", "effect": "NoExecute"}
DEAD = node("dead", "z0", ready="Unknown", taints=[UNREACHABLE])
ARCH = "kubernetes.io/arch"
DELETED = {"deletionTimestamp": "2025-01-01T00:00:00Z"}


def changed(item, part, **fields):
    return item | {part: item[part] | fields}


def annotated(key, value="true"):
    return {"annotations": {key: value}}


def tainted(name, key, effect="NoSchedule"):
    return node(name, taints=[{"key": key, "effect": effect}])


def unready(item):
    return changed(item, "status", conditions=[{"type": "Ready", "status": "False"}])


@pytest.mark.parametrize(
    "dead", [DEAD, node("dead", ready="False"), tainted("dead", "node.kubernetes.io/out-of-service", "NoExecute")]
)
def test_the_pods_of_a_dead_node_need_a_place_unless_nothing_replaces_them(dead):
    disk, volumes = k8s.claimed("data", local={"path": "/data"})
    pods = [
        pod("web-0", "dead", metadata=annotated("karpenter.sh/do-not-disrupt")),
        pod("web-1", "dead", metadata=DELETED),
        pod("web-2", "n0"),
        pod("queue-0", "dead", owner="StatefulSet", metadata=DELETED),
        pod("db-0", "dead", owner="StatefulSet", volumes=volumes),
        pod("agent-0", "dead", owner="DaemonSet"),
        pod("debug-0", "dead", owner=None),
    ]
    conversion = convert([*NODES, dead, *disk, *pods, k8s.budget("web", {"disruptionsAllowed": 0})])
    assert conversion.request["graph"]["nodes"] == ["shop/queue-0", "shop/web-0", "shop/web-2"]
    assert conversion.request["previous"] == {"shop/web-2": "n0"}
    stopped, outages = said(conversion, "nodes-down").split("No ready pod")
    assert '"dead"' in stopped and "shop/web-0" in stopped and "shop/queue" in outages and "web" not in outages
    assert "shop/db-0" in said(conversion, "pods-left-out") and "shop/debug-0" in said(conversion, "pods-left-out")


def test_pods_that_wait_for_a_dead_node_to_be_fenced_are_named():
    for_good = UNREACHABLE | {"operator": "Exists"}
    pods = [
        pod("db-0", "dead", owner="StatefulSet"),
        pod("patient-0", "dead", tolerations=[for_good]),
        pod("web-0", "dead", tolerations=[for_good | {"tolerationSeconds": 300}]),
    ]
    warning = said(convert([*NODES, DEAD, *pods]), "pods-await-fencing")
    assert "db-0" in warning and "patient-0" in warning and "web-0" not in warning


def test_the_remnant_on_a_dead_node_keeps_its_replacement_from_the_zone():
    pods = [pod("web-0", "dead", affinity=k8s.avoiding(k8s.term("web", ZONE)))]
    assert allowed(convert([*NODES, DEAD, *pods]).request, "shop/web-0") == {"n1", "n2"}


@pytest.mark.parametrize(
    ("going", "may_stay"),
    [
        (tainted("going", "ToBeDeletedByClusterAutoscaler"), False),
        (tainted("going", "karpenter.sh/disrupted"), False),
        (changed(node("going"), "metadata", **DELETED), False),
        (tainted("going", "DeletionCandidateOfClusterAutoscaler", "PreferNoSchedule"), True),
        (changed(node("going"), "status", conditions=[{"type": "DiskPressure", "status": "True"}]), True),
    ],
)
def test_a_node_on_its_way_out_or_under_pressure_is_closed_whatever_a_pod_tolerates(going, may_stay):
    conversion = convert([going, *NODES, pod("web-0", "going", tolerations=[{"operator": "Exists"}])])
    assert conversion.request["clusters"][0]["closed"] and '"going"' in said(conversion, "nodes-closed")
    assert ("going" in allowed(conversion.request, "shop/web-0")) == may_stay


def test_a_toleration_with_a_time_limit_is_no_home():
    for limit, may_stay in (({}, True), ({"tolerationSeconds": 60}, False)):
        web = pod("web-0", "odd", tolerations=[{"key": "odd", "operator": "Exists", **limit}])
        request = convert([*NODES, tainted("odd", "odd", "NoExecute"), web]).request
        assert ("odd" in allowed(request, "shop/web-0")) == may_stay


def test_a_node_that_prefers_no_pods_takes_only_those_without_other_room():
    nodes = [node("n0"), tainted("spare", "spare", "PreferNoSchedule")]
    for cpu, host in (("1", "n0"), ("4", "spare")):
        request = convert([*nodes, pod("web-0", "n0"), pod("new-0", containers=[container(cpu=cpu)])]).request
        assert k8s.plan(request)["assignments"] == {"shop/web-0": "n0", "shop/new-0": host}


def test_a_pod_keeps_its_operating_system():
    systems = {"a": "linux", "b": "linux", "c": "windows"}
    nodes = [node(name, labels={"kubernetes.io/os": system}) for name, system in systems.items()]
    request = convert([*nodes, pod("web-0", "a"), pod("iis-0", os={"name": "windows"})]).request
    assert (allowed(request, "shop/web-0"), allowed(request, "shop/iis-0")) == ({"a", "b"}, {"c"})


def test_a_drain_pins_the_other_pods_unless_they_have_to_make_way():
    def others_pinned(cpu):
        pods = [pod(f"web-{n}", f"n{n}", containers=[container(cpu=cpu if n == 0 else "1")]) for n in range(3)]
        request = convert([*NODES, *pods], drain=["n0"]).request
        assert request["mend_only"]
        return set(request.get("pinned", ()))

    assert (others_pinned("3"), others_pinned("4")) == ({"shop/web-1", "shop/web-2"}, set())


def test_a_drain_leaves_a_workload_in_two_zones_if_it_can():
    busy = pod("big-0", "n2", containers=[container(cpu="3")])
    request = convert([*NODES, node("n3", "z1"), pod("web-0", "n0"), pod("web-1", "n1"), busy], drain=["n0"]).request
    assert k8s.plan(request)["assignments"]["shop/web-0"] == "n2"


def test_a_lone_pod_must_stop_first_where_its_own_anti_affinity_holds_the_only_zone():
    alone = pod("web-0", "a", affinity=k8s.avoiding(k8s.term("web", ZONE)))
    assert not convert([node("a", "z"), node("b", "z"), alone], drain=["a"]).request["live_moves"]


def test_a_drained_node_is_an_empty_domain_unless_the_spread_honours_taints():
    for policy, bound in (("Ignore", "max"), ("Honor", "max_skew")):
        spread = k8s.spreading("web", HOST, maxSkew=2, nodeTaintsPolicy=policy)
        pods = [pod(f"web-{number}", f"n{number}", topologySpreadConstraints=spread) for number in range(3)]
        assert convert([*NODES, *pods], drain=["n0"]).request["limits"][0].keys() == {"nodes", bound}


@pytest.mark.parametrize(
    ("healthy", "policy", "may_go"),
    [(2, None, True), (1, None, False), (1, "AlwaysAllow", True), (2, "SomethingNew", False)],
)
def test_a_spent_budget_lets_an_unready_pod_go_as_its_policy_says(healthy, policy, may_go):
    status = {"disruptionsAllowed": 0, "currentHealthy": healthy, "desiredHealthy": 2}
    budget = k8s.budget("web", status, minAvailable=2, unhealthyPodEvictionPolicy=policy)
    pods = [unready(pod("web-0", "n0")), pod("web-1", "n1"), pod("web-2", "n2", phase="Pending")]
    conversion = convert([*NODES, *pods, budget])
    assert set(conversion.request["pinned"]) == {"shop/web-1"} | (set() if may_go else {"shop/web-0"})
    assert 'PodDisruptionBudget "shop/web"' in said(conversion, "pods-pinned")


def test_an_infeasible_resize_counts_as_it_runs_and_a_deferred_one_as_it_will():
    running = [{"name": "main", "allocatedResources": {"cpu": "1"}}]
    for status, cpu in (
        ({"conditions": [{"type": "PodResizePending", "status": "True", "reason": "Infeasible"}]}, 1),
        ({"resize": "Infeasible"}, 1),
        ({"conditions": [{"type": "PodResizePending", "status": "True", "reason": "Deferred"}]}, 3),
    ):
        db = changed(pod("db-0", "n0", containers=[container(cpu="3")]), "status", containerStatuses=running, **status)
        assert convert([*NODES, db]).request["demands"]["shop/db-0"] == {"cpu": cpu}
    whole = pod("db-0", "n0", resources={"requests": {"cpu": "9"}})
    whole = changed(whole, "status", resize="Infeasible", allocatedResources={"cpu": "2"})
    assert convert([*NODES, whole]).request["demands"]["shop/db-0"] == {"cpu": 2}


@pytest.mark.parametrize("name", ["gke.io/optimize-utilization-scheduler", "bin-packing-scheduler"])
def test_the_pods_of_a_profile_of_the_scheduler_move(name):
    assert "pinned" not in convert([*NODES, pod("web-0", "n0", schedulerName=name)]).request


@pytest.mark.parametrize(
    "web",
    [
        pod("web-0", "n0", metadata=annotated("descheduler.alpha.kubernetes.io/prefer-no-eviction", "")),
        changed(pod("web-0", "n0"), "status", conditions=[{"type": "DisruptionTarget", "status": "True"}]),
        changed(pod("web-0", "n0"), "status", resize="Infeasible"),
    ],
)
def test_a_pod_that_is_better_left_alone_moves_only_for_a_drain(web):
    items = [*NODES, web]
    assert convert(items).request["pinned"] and "pinned" not in convert(items, drain=["n0"]).request


def test_what_is_expensive_to_move_costs_more():
    kinds = {
        "web": {},
        "dns": {"priority": 2_000_000_000},
        "db": {"owner": "StatefulSet"},
        "warm": {"metadata": annotated("karpenter.sh/disruption-cost", "1000")},
    }
    pods = [pod(f"{app}-{number}", f"n{number}", **fields) for app, fields in kinds.items() for number in range(2)]
    pods += [pod("solo-0", "n0"), pod("sick-0", "n0"), unready(pod("sick-1", "n0"))]
    costs = convert([*NODES, *pods], namespaces=["shop"]).request["move_costs"]
    apps = ("web", "warm", "db", "dns", "solo", "sick")
    assert [costs.get(f"shop/{app}-0", 1) for app in apps] == [1, 2, 3, 10, 10, 10] and "shop/sick-1" not in costs


def test_an_expensive_replica_that_needlessly_shares_its_node_costs_no_more_than_any_pod():
    for count, expensive in ((3, 1), (4, 4)):
        pods = [pod(f"dns-{number}", "n0", priority=2_000_000_000) for number in range(count)]
        assert len(convert([*NODES, *pods], namespaces=["shop"]).request["move_costs"]) == expensive


@pytest.mark.parametrize("options", [{}, {"load": "packed"}, {"drain": ["n0"]}], ids=str)
def test_a_pod_stays_with_the_data_on_its_node_unless_that_is_given_up(options):
    scratch, safe = [{"name": "tmp", "emptyDir": {}}], "cluster-autoscaler.kubernetes.io/safe-to-evict"
    injected = annotated("sidecar.istio.io/status", '{"containers":["db"],"volumes":["envoy","tmp"]}')
    pods = [
        pod("scratch-0", "n0", volumes=scratch),
        pod("sqlite-0", "n0", volumes=[{"name": "db", "hostPath": {"path": "/db"}}], metadata=injected),
        pod("memory-0", "n0", volumes=[{"name": "tmp", "emptyDir": {"medium": "Memory"}}]),
        pod("safe-0", "n0", volumes=scratch, metadata=annotated(safe)),
        pod("listed-0", "n0", volumes=scratch, metadata=annotated(f"{safe}-local-volumes", "logs, tmp")),
        pod("meshed-0", "n0", volumes=scratch, metadata=injected),
    ]
    conversion = convert([*NODES, *pods], **options)
    assert set(conversion.request["pinned"]) == {"shop/scratch-0", "shop/sqlite-0"}
    assert "data in hostPath would not follow (--delete-local-data" in said(conversion, "pods-pinned")
    assert "pinned" not in convert([*NODES, *pods], delete_local_data=True, **options).request


def test_the_cluster_s_own_pods_move_only_in_a_drain_or_when_their_namespace_is_named():
    items = [*NODES, pod("dns-0", "n0", namespace="kube-system"), pod("cni-0", "n0", priority=2_000_001_000)]
    assert set(convert(items).request["pinned"]) == {"kube-system/dns-0", "shop/cni-0"}
    assert "pinned" not in convert(items, drain=["n0"]).request
    assert "pinned" not in convert(items, namespaces=["kube-system", "shop"]).request


@pytest.mark.parametrize(
    ("rules", "takes_arm"),
    [
        ({}, False),
        ({"tolerations": [{"operator": "Exists"}]}, False),
        ({"affinity": k8s.wanting({"matchExpressions": [k8s.expression(ARCH, "NotIn", "s390x")]})}, False),
        ({"affinity": k8s.wanting({"matchExpressions": [k8s.expression(ARCH, "In", "amd64", "arm64")]})}, True),
        ({"affinity": k8s.preferring(ARCH, "arm64")}, True),
        ({"tolerations": [{"key": ARCH, "value": "arm64"}]}, True),
    ],
)
def test_a_pod_keeps_its_architecture_unless_it_names_another(rules, takes_arm):
    nodes = [node(name, labels={ARCH: name[:-1]}) for name in ("amd64a", "amd64b", "arm64a")]
    request = convert([*nodes, pod("web-0", "amd64a", **rules)], drain=["amd64a"]).request
    assert allowed(request, "shop/web-0") == {"amd64b"} | ({"arm64a"} if takes_arm else set())


def test_a_zone_cost_prices_the_zones_where_there_are_several():
    calls, pods = read_graph(b"web,db,5\n").graph, [pod("web-0", "n0"), pod("db-0", "n0")]
    request = convert([*NODES, node("nowhere"), *pods], traffic=calls, zone_cost=3).request
    assert request["traffic_costs"] == {ZONE: 3} and len({each["labels"][ZONE] for each in request["clusters"]}) == 4
    assert said(convert([node("n0", "z"), *pods], traffic=calls, zone_cost=3), "zones-unused")
    for options, words in (({"zone_cost": 3}, "give the traffic"), ({"zone_cost": -1, "traffic": calls}, "is -1")):
        with pytest.raises(RepscError, match=words):
            convert([*NODES, *pods], **options)
