"""The report speaks Kubernetes, and names the rule that stands in the way."""

import re
from dataclasses import replace

import pytest

from repsc.contract.result import Result
from repsc.kubernetes.names import reworded
from repsc.kubernetes.report.findings import report_on
from tests.kubernetes import objects as k8s
from tests.kubernetes.objects import HOST, ZONE, container, convert, node, plan, pod
from tests.kubernetes.random_clusters import random_cluster

NODES = [node(f"n{number}") for number in range(3)]


def told(conversion, **changes):
    conversion = replace(conversion, request=conversion.request | changes)
    warnings, lines = report_on(conversion, Result.model_validate(plan(conversion.request)))
    return "\n".join([*(warning.detail for warning in conversion.warnings), *warnings, *lines])


def replicas(app, *hosts, **fields):
    return [pod(f"{app}-{number}", host, **fields) for number, host in enumerate(hosts)]


@pytest.mark.parametrize(
    ("fields", "more", "cause"),
    [
        ({"topologySpreadConstraints": k8s.spreading("web", HOST)}, [], 'spread of ReplicaSet "shop/web".*"n0" as an'),
        ({"affinity": k8s.avoiding(k8s.term("web"))}, [], '2 ruled out by the anti-affinity of ReplicaSet "shop/web"'),
        ({"containers": [container() | {"ports": [{"hostPort": 80}]}]}, [], "2 ruled out by the host port 80"),
        ({"containers": [container(cpu="3")]}, [], "2 with too little cpu free"),
        ({"nodeSelector": {HOST: "n0"}}, [], "2 not matching its node selector"),
        ({}, [k8s.budget("web", maxUnavailable=0)], 'PodDisruptionBudget "shop/web" allows no eviction'),
    ],
)
def test_a_blocked_drain_names_its_cause(fields, more, cause):
    report = told(convert([*NODES, *replicas("web", "n0", "n1", "n2", **fields), *more], drain=["n0"]))
    (verdict,) = re.findall('Node "n0" cannot be drained: (.*)', report)
    if "allows no eviction" in cause or "annotation" in cause:
        assert re.fullmatch(f"1 pod is held back, as .*{cause}.*", verdict)
    else:
        assert verdict == "no room elsewhere for its only pod"
    assert re.search(f'pods that cannot leave their Node \\(1\\):\n  "shop/web-0" .*{cause}', report)
    assert "--max-moves" not in report


def test_only_a_budget_of_moves_that_is_used_up_is_blamed():
    conversion = convert([*NODES, *replicas("web", "n0", "n0", "n1")], drain=["n0"])
    assert "would take such a pod, but --max-moves is used up" in told(conversion, max_moves=1)
    report = told(conversion)
    assert 'Node "n0" can be drained' in report and "Evicting these pods does not carry the plan out" in report


@pytest.mark.parametrize(
    ("hosts", "found"),
    [
        (["n1"], "it has no pods to move"),
        (["n0"], "room elsewhere for its only pod"),
        (["n0", "n0"], "room elsewhere for its 2 pods"),
    ],
)
def test_a_drain_counts_its_pods_in_plain_words(hosts, found):
    assert f'Node "n0" can be drained: {found}' in told(convert([*NODES, *replicas("web", *hosts)], drain=["n0"]))


@pytest.mark.parametrize(("count", "most"), [(100, None), (300, 100), (1500, 150)])
def test_a_run_moves_a_hundred_pods_or_a_tenth_but_a_drain_all(count, most):
    nodes = [node(f"n{number}", room={"cpu": "200", "pods": "2000"}) for number in range(3)]
    items = [*nodes, *(pod(f"app{number}-0", "n0") for number in range(count))]
    conversion = convert(items)
    assert conversion.request.get("max_moves") == most
    assert (f"held to {most} moves. Plan again after them, or raise --max-moves" in told(conversion)) == bool(most)
    assert "max_moves" not in convert(items, drain=["n0"]).request


def test_a_pinned_follower_does_not_keep_its_partner_on_a_drained_node():
    follower = pod("warmer-0", "n0", owner=None, affinity=k8s.seeking(k8s.term("web")))
    report = told(convert([*NODES, pod("web-0", "n0"), follower], drain=["n0"]))
    assert re.search("1 pod is held back, as there is no controller .*; room elsewhere for its only other pod", report)


def test_a_pod_that_another_needs_in_its_zone_is_told_so():
    nodes = [node("n0", "a"), node("n1", "a", room={"cpu": "100m"}), node("n2", "b")]
    follower = pod("warmer-0", "n1", owner=None, affinity=k8s.seeking(k8s.term("web", ZONE)))
    report = told(convert([*nodes, pod("web-0", "n0"), follower], drain=["n0"]))
    assert '1 ruled out by the pod affinity of pod "shop/warmer-0"' in report


def test_a_dead_node_s_pods_count_as_without_a_node():
    pods = replicas("web", "n0", "dead", "dead", containers=[container(cpu="3")])
    report = told(convert([*NODES[:2], node("dead", ready="Unknown"), *pods], load="packed"))
    assert "3 pods on 3 Nodes (1 down)" in report and re.search("pods without a Node +2 +1", report)
    assert "1 down, 2 with too little cpu free" in report and "no Node could go" in report


def test_nodes_that_are_needed_are_not_offered():
    def annotated(name, key):
        return node(name) | {"metadata": {"name": name, "annotations": {key: "true"}}}

    def volume(host, phase):
        terms = [{"matchExpressions": [k8s.expression(HOST, "In", host)]}]
        spec = {"nodeAffinity": {"required": {"nodeSelectorTerms": terms}}, "csi": {"driver": "topolvm.io"}}
        return k8s.thing("PersistentVolume", host, spec, {"phase": phase})

    needed = [
        node("role", labels={"node-role.kubernetes.io/etcd": "true"}),
        node("static"),
        annotated("scaler", "cluster-autoscaler.kubernetes.io/scale-down-disabled"),
        annotated("karpenter", "karpenter.sh/do-not-disrupt"),
        node("disk"),
    ]
    pods = [pod("etcd-static", "static", owner="Node"), pod("debug-0", "n0", owner=None), pod("web-0", "n1")]
    report = told(
        convert([*NODES, *needed, volume("disk", "Released"), volume("n2", "Available"), *pods], load="packed")
    )
    assert "Nodes that could go (2): n1, n2\n" in report and "idle, but needed (5):" in report


def test_a_pod_that_is_copied_is_neither_held_by_a_spent_budget_nor_down():
    items = [*NODES, pod("solo-0", "n0"), pod("web-0", "n1"), k8s.budget("solo", minAvailable=1)]
    assert "cannot be drained" in told(convert(items, drain=["n0"]))
    report = told(convert(items, drain=["n0"], copied=["shop/solo-0"], pin={"shop/web-0": "it is busy"}))
    assert "can be drained" in report and "only ready pod" not in report and "pinned, as it is busy" in report


@pytest.mark.parametrize("options", [{}, {"drain": ["n0"]}, {"load": "packed"}], ids=str)
def test_no_word_of_the_engine_reaches_the_operator(options):
    for seed in range(8):
        report = re.sub(r'"[^"]*"|node (selector|affinity)|\S+/\S+', "", told(convert(random_cluster(seed), **options)))
        assert not re.search(r"\b(nodes?|clusters?|groups?|\w+_\w+)\b|\w\[\d", report), (seed, report)


def test_the_engine_s_sentences_are_reworded_but_not_the_names_in_them():
    sentence = 'Clusters lack room for the node "node-1 \\" cluster"; raise max_moves.'
    assert reworded(sentence) == 'Nodes lack room for the pod "node-1 \\" cluster"; raise --max-moves.'


def test_a_reason_that_a_later_service_gives_is_told_in_its_word():
    conversion = convert([*NODES, *replicas("web", "n0", "n1")], drain=["n0"])
    result = plan(conversion.request)
    result["moves"][0]["reason"] = "power"
    _, lines = report_on(conversion, Result.model_validate(result))
    assert "moves: 1 power" in "\n".join(lines)


@pytest.mark.parametrize("requests", [{"cpu": "100m"}, {}])
def test_a_node_without_pods_has_no_limit_beside_those_that_have_one(service, requests):
    nodes = [node("n0", room={"pods": "1"}), node("n1")]
    del nodes[1]["status"]["allocatable"]["pods"]
    dump = k8s.dump([*nodes, *replicas("web", "n0", None, None, containers=[container(**requests)])])
    request = service.client.post("/requests", content=dump).json()["request"]
    assert [cluster["capacity"]["count"] for cluster in request["clusters"]] == [1, None]

    job = service.client.post("/jobs", json=request, headers={"Prefer": "wait=60"}).json()
    assert job["result"]["assignments"] == {"shop/web-0": "n0", "shop/web-1": "n1", "shop/web-2": "n1"}
    findings = service.client.post(f"/jobs/{job['id']}/findings", content=dump).json()
    assert findings["headlines"] == ["3 pods on 2 Nodes: 0 pinned, 0 to move; room for 2 without a Node"]
