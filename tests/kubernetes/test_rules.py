"""What each of Kubernetes' rules becomes in the request."""

import pytest

from repsc.errors import RepscError
from repsc.io import read_graph
from repsc.kubernetes.dump.snapshot import snapshot_of
from repsc.kubernetes.live.copies import copy_obstacles
from repsc.kubernetes.live.planning import steps_of
from repsc.kubernetes.live.state import ClusterState
from tests.builders import solved
from tests.kubernetes import objects as k8s
from tests.kubernetes.objects import HOST, ZONE, allowed, container, convert, node, pod, said

NODES = [node(f"n{number}", f"z{number % 3}") for number in range(6)]
EVERYWHERE = {f"n{number}" for number in range(6)}


def replicas(app, count, **spec):
    return [pod(f"{app}-{number}", f"n{number % 6}", **spec) for number in range(count)]


def demand(item):
    return convert([*NODES, item]).request["demands"]["shop/web-0"]


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        *[
            ("250m", 0.25),
            ("0.25", 0.25),
            (".25", 0.25),
            ("+2.", 2),
            (2, 2),
            (0.1, 0.1),
            ("1n", 0.001),
            ("1500u", 0.002),
        ],
        *[("1k", 1e3), ("129M", 129e6), ("129e6", 129e6), ("12E-1", 1.2), ("1E", 10**18), ("1.5Gi", 3 * 2**29)],
        *[("1Ki", 1024), ("1Ei", 2**60), ("128974848000m", 128974848), ("1e30", 2**63 - 1)],
    ],
)
def test_every_spelling_of_a_quantity(quantity, value):
    assert demand(pod("web-0", "n0", containers=[container(memory=quantity)])) == {"memory": value}


def test_demand_follows_init_containers_sidecars_pod_level_requests_overhead_and_resizing():
    sidecar, setup = container("proxy", cpu="1") | {"restartPolicy": "Always"}, container("setup", cpu="3")
    main = [container("a", cpu="1", memory="5"), {"name": "b", "resources": {"limits": {"cpu": "500m"}}}]
    assert demand(pod("web-0", containers=main, initContainers=[sidecar]))["cpu"] == 2.5
    assert demand(pod("web-0", containers=main, initContainers=[setup, sidecar]))["cpu"] == 3
    assert demand(pod("web-0", containers=main, initContainers=[sidecar, setup], overhead={"cpu": ".1"}))["cpu"] == 4.1
    whole = pod("web-0", containers=main, resources={"requests": {"cpu": "2"}}, overhead={"cpu": "1"})
    assert demand(whole) == {"cpu": 3, "memory": 5}
    shrinking = pod("web-0", "n0", containers=main)
    shrinking["status"]["containerStatuses"] = [{"name": "a", "allocatedResources": {"cpu": "2", "memory": "1"}}]
    assert demand(shrinking) == {"cpu": 2.5, "memory": 5}


def test_nodes_become_clusters_and_offer_none_of_what_they_lack():
    nodes = [
        node("a", room={"x.io/gpu": "2", "hugepages-1Gi": "0"}),
        node("b", unschedulable=True),
        node("c", ready="False"),
    ]
    request = convert([*nodes, pod("web-0", containers=[container(**{"x.io/gpu": "1"})], priority=7)]).request
    assert request["clusters"][0] == {"name": "a", "capacity": {"cpu": 4, "memory": 2**33, "x.io/gpu": 2, "count": 110}}
    assert [(each["capacity"]["x.io/gpu"], each["closed"]) for each in request["clusters"][1:]] == [(0, True)] * 2
    assert (request["priorities"], request["previous"]) == ({"shop/web-0": 7}, {})
    assert (request["load"], request["live_moves"], request["best_effort"]) == ("even", True, True)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"owner": None}, "pods-pinned", "no controller"),
        ({"owner": "Job"}, "pods-pinned", "Job"),
        ({"owner": "Cluster"}, "pods-pinned", '"Cluster"'),
        ({"metadata": {"annotations": {"karpenter.sh/do-not-disrupt": "true"}}}, "pods-pinned", "annotation"),
        ({"volumes": k8s.claimed("data")[1]}, "pods-pinned", "pv,pvc"),
        ({"volumes": [{"name": "a", "iscsi": {}}]}, "pods-pinned", "iscsi"),
        ({"schedulerName": "volcano"}, "rule-not-expressible", "volcano"),
        ({"resourceClaims": [{"name": "gpu"}]}, "rule-not-expressible", "resource claims"),
        (
            {"affinity": k8s.wanting({"matchExpressions": [k8s.expression("a", "Like")]})},
            "rule-not-expressible",
            "Like",
        ),
        ({"topologySpreadConstraints": k8s.spreading("db")}, "rule-not-expressible", "leaves out its own pod"),
        ({"affinity": k8s.seeking(k8s.term("db"))}, "rule-not-expressible", "unmet"),
        (
            {"affinity": k8s.avoiding(k8s.term("db", namespaceSelector={"matchLabels": {"team": "a"}}))},
            "rule-not-expressible",
            "kubectl get ns",
        ),
    ],
)
def test_a_pod_that_cannot_move_or_be_expressed_is_pinned_and_named(fields, code, words):
    conversion = convert([*NODES, pod("web-0", "n0", **fields), pod("db-0", "n1")])
    assert conversion.request["pinned"] == {"shop/web-0": "n0"}
    assert words in said(conversion, code) and "shop/web-0" in said(conversion, code)


def test_pods_that_are_finished_gated_or_lost_are_left_out():
    pods = [pod("a-0", "n0", phase="Succeeded"), pod("b-0", "n0", phase="Failed"), pod("c-0", "gone"), pod("d-0", "n0")]
    conversion = convert([*NODES, *pods, pod("e-0", schedulingGates=[{"name": "quota"}])])
    assert conversion.request["graph"]["nodes"] == ["shop/d-0"]
    assert "shop/c-0" in said(conversion, "nodes-missing") and "shop/e-0" in said(conversion, "pods-left-out")


def test_a_node_s_own_pods_are_pinned_unless_it_may_go():
    static = pod("proxy-0", "n1", owner=None, metadata={"annotations": {"kubernetes.io/config.mirror": "1"}})
    items = [
        *NODES,
        *replicas("agent", 2, owner="DaemonSet"),
        static,
        pod("web-0", "n0"),
        pod("job-0", "n1", owner="Job"),
    ]
    assert set(convert(items).request["pinned"]) == {"shop/agent-0", "shop/agent-1", "shop/proxy-0", "shop/job-0"}
    assert set(convert(items, load="packed").request["pinned"]) == {"shop/job-0"}
    drained = convert(items, drain=["node/n1"]).request
    assert set(drained["pinned"].values()) == {"n0"} and allowed(drained, "shop/job-0") == EVERYWHERE - {"n1"}
    assert drained["clusters"][1]["closed"] and drained["clusters"][1]["capacity"]["cpu"] == 3.8
    assert "shop/a-0" in said(convert([*items, pod("a-0", "n1", owner=None)], drain=["n1"]), "drain-blocked")
    with pytest.raises(RepscError, match='no Node "n1x" to drain; did you mean "n1"'):
        convert(items, drain=["n1x"])


def test_volumes_tie_a_pod_to_their_zones_or_their_node():
    zone = {"required": {"nodeSelectorTerms": [{"matchExpressions": [k8s.expression(ZONE, "In", "z0")]}]}}
    for fields, reach in [
        ({"nodeAffinity": zone}, {"n0", "n3"}),
        ({"labels": {"failure-domain.beta.kubernetes.io/zone": "z0__z1"}}, {"n0", "n1", "n3", "n4"}),
        ({"nfs": {}}, EVERYWHERE),
        ({"hostPath": {"path": "/data"}}, {"n0"}),
    ]:
        storage, volumes = k8s.claimed("data", **fields)
        assert allowed(convert([*NODES, *storage, pod("db-0", "n0", volumes=volumes)]).request, "shop/db-0") == reach
    storage, volumes = k8s.claimed("data")
    assert len(convert([*NODES, *storage, *replicas("db", 2, volumes=volumes)]).request["pinned"]) == 2


@pytest.mark.parametrize(
    ("budget", "most"),
    [
        (k8s.budget("web", {"disruptionsAllowed": 2}, minAvailable=5), 2),
        (k8s.budget("web", {"disruptionsAllowed": 0}), 0),
        (k8s.budget("web", minAvailable="50%"), 2),
        (k8s.budget("web", maxUnavailable="30%"), 2),
        (k8s.budget("web", selector={}, minAvailable=4), 1),
        (k8s.budget("web", maxUnavailable=0), 0),
    ],
)
def test_a_budget_bounds_a_wave_or_pins(budget, most):
    request = convert([*NODES, *replicas("web", 5), budget]).request
    assert [rule["max"] for rule in request.get("disruptions", [])] == [most] * bool(most)
    assert len(request.get("pinned", {})) == (0 if most else 5)


def test_rules_between_pods_become_apart_limits_and_near():
    pods = replicas("db", 2, affinity=k8s.avoiding(k8s.term("db", ZONE)))
    pods += replicas("web", 2, affinity=k8s.seeking(k8s.term("db")), topologySpreadConstraints=k8s.spreading("web"))
    pods += replicas("edge", 2, hostNetwork=True, containers=[container() | {"ports": [{"containerPort": 80}]}])
    request = convert([*NODES, *pods, pod("db-0", "n0", namespace="other")]).request
    db, web, edge = ([f"shop/{app}-0", f"shop/{app}-1"] for app in ("db", "web", "edge"))
    assert request["limits"][0] == {"nodes": db, "per": ZONE, "max": 1, "count_copies": True}
    assert request["limits"][1] == {"nodes": web, "per": ZONE, "max_skew": 1}
    assert (request["apart"], request["near"]) == ([edge], [{"nodes": web, "any_of": db}])


def test_a_workload_in_several_zones_stays_in_several_unless_it_must_move():
    items = [*NODES, *replicas("web", 3), pod("db-0", "n0"), pod("db-1", "n3")]
    web = [f"shop/web-{number}" for number in range(3)]
    assert convert(items).request["limits"] == [{"nodes": web, "per": ZONE, "max": 2, "weight": 5000}]
    assert set(k8s.plan(convert(items, drain=["n1", "n2", "n4", "n5"]).request)["assignments"].values()) == {"n0", "n3"}


def test_keeping_two_replicas_in_two_zones_lets_one_move_within_its_zone():
    nodes = [node("n0", "z0"), node("n1", "z1"), node("n2", "z0")]
    items = [*nodes, *replicas("web", 2), pod("db-0", "n2", nodeSelector={HOST: "n2"})]
    request = convert(items, traffic=read_graph(b"source,target,weight\nweb,db,9\n").graph, load="any").request
    assert request["live_moves"]
    assert solved(request).assignments() == {"shop/web-0": "n2", "shop/web-1": "n1", "shop/db-0": "n2"}


def test_a_drain_gives_up_live_moves_only_where_a_full_zone_would_stop_it():
    for count, is_live in ((2, True), (3, False)):
        conversion = convert(
            [*NODES, *replicas("db", count, affinity=k8s.avoiding(k8s.term("db", ZONE)))], drain=["n1"]
        )
        assert conversion.request["live_moves"] == is_live == ("shop/db-1" not in said(conversion, "live-moves-off"))


def test_a_domain_that_no_pod_can_enter_holds_the_minimum_at_zero():
    tainted = node("master", taints=[{"key": "master", "effect": "NoSchedule"}])
    for policy, bound in (("Ignore", "max"), ("Honor", "max_skew")):
        spread = k8s.spreading("web", HOST, maxSkew=2, nodeTaintsPolicy=policy)
        rule, _ = convert([*NODES, tainted, *replicas("web", 6, topologySpreadConstraints=spread)]).request["limits"]
        assert rule.keys() == {"nodes", bound}


def test_anti_affinity_between_large_sets_pins_one_side_and_keeps_the_other_away():
    web = [pod(f"web-{number}", "n0", affinity=k8s.avoiding(k8s.term("db"))) for number in range(100)]
    conversion = convert([*NODES, *web, *(pod(f"db-{number}", "n1") for number in range(100))])
    assert "100 pods are pinned" in said(conversion, "rule-not-expressible")
    assert allowed(conversion.request, "shop/db-0") == EVERYWHERE - {"n0"}


def test_large_sets_of_nodes_are_written_as_pools():
    nodes = [node(f"n{number}", labels={"size": str(number)}) for number in range(200)]
    above = [k8s.wanting({"matchExpressions": [k8s.expression("size", "Gt", str(size))]}) for size in (49, 99)]
    request = convert([*nodes, pod("a-0", "n7", affinity=above[0]), pod("b-0", affinity=above[1])]).request
    assert all("clusters" not in rule for rule in request["allowed"])
    assert allowed(request, "shop/a-0") == {f"n{number}" for number in (7, *range(50, 200))}
    assert allowed(request, "shop/b-0") == {f"n{number}" for number in range(100, 200)}


def test_warnings_say_why_a_pod_fits_nowhere_and_when_requests_are_missing():
    nodes = [*NODES, node("big", room={"cpu": "64"}, taints=[{"key": "a", "effect": "NoSchedule"}])]
    conversion = convert([*nodes, pod("huge-0", containers=[container(cpu="5")]), *replicas("web", 2, containers=[{}])])
    assert "1 with an untolerated taint, 6 with too little cpu" in said(conversion, "pods-fit-nowhere")
    assert "2 of 3 pods" in said(conversion, "requests-missing")


@pytest.mark.parametrize("options", [{}, {"drain": ["n0"]}, {"load": "packed"}], ids=str)
def test_every_node_states_each_resource_and_no_default_is_relied_on(options):
    trainer = pod("train-0", "gpu", containers=[container(**{"example.com/gpu": "1"})])
    request = convert([*NODES, node("gpu", room={"example.com/gpu": "2"}), trainer], **options).request
    capacities = [cluster["capacity"] for cluster in request["clusters"]]
    assert all(capacity.keys() == {"cpu", "memory", "example.com/gpu", "count"} for capacity in capacities)
    assert [capacity["example.com/gpu"] for capacity in capacities] == [2, 0, 0, 0, 0, 0, 0]
    assert {"load", "live_moves"} <= request.keys()


@pytest.mark.parametrize(("nodes", "count"), [(NODES, 110), ([k8s.thing("Node", f"n{n}") for n in range(2)], 2)])
def test_where_no_pod_has_requests_only_their_number_is_limited(nodes, count):
    request = convert([*nodes, *(pod(f"web-{number}", "n0", containers=[{}]) for number in range(2))]).request
    assert [cluster["capacity"] for cluster in request["clusters"]] == [{"count": count}] * len(nodes)
    assert len(k8s.plan(request)["moves"]) == 1


def test_workloads_are_groups_and_traffic_finds_them_by_any_usual_name():
    pods = [pod("web-abc-0", "n0", labels={"pod-template-hash": "abc"}), pod("db-0", "n0", owner="StatefulSet")]
    pods += [pod("web-def-0", "n0", labels={"pod-template-hash": "def"}), pod("debug-0", "n0", owner=None)]
    pods += [pod("api-0", "n0"), pod("api-0", "n0", namespace="test"), pod("db-1", "n0")]
    calls = "a,b,weight\nweb,api.shop.svc.cluster.local:80,5\nweb.shop,debug-0,2\nweb,api,9\nweb,stripe,1\n"
    calls += "test/api,statefulset/db,3\nweb,shop/web,4\n"
    conversion = convert([*NODES, *pods], traffic=read_graph(calls.encode(), header=True).graph)
    groups = conversion.request["representation"]["groups"]
    assert groups["shop/web"] == ["shop/web-abc-0", "shop/web-def-0"] and groups["shop/statefulset/db"] == ["shop/db-0"]
    assert {(*sorted(row[:2]), row[2]) for row in conversion.request["traffic"]} == {
        ("shop/api", "shop/web", 5),
        ("shop/debug-0", "shop/web", 2),
        ("shop/statefulset/db", "test/api", 3),
    }
    assert '"stripe"' in said(conversion, "traffic-unmatched") and '"test/api"' in said(conversion, "traffic-ambiguous")


@pytest.mark.parametrize("name", ["shop/bare-0", "shop/unknown-0"])
def test_a_plan_that_moves_a_pod_which_nothing_would_replace_is_refused_even_in_a_drain(name):
    state = ClusterState(snapshot_of((item["kind"], item) for item in [*NODES, pod("bare-0", "n0", owner=None)]))
    move = {"node": name, "to": "n1", "wave": 1, "stop_first": True}
    with pytest.raises(RepscError, match=f"moves {name}, which no controller would replace"):
        steps_of([move], state, copy_obstacles(state, None, lambda pod: True), ["n0"])
