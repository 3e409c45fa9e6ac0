"""Replacements that fail, clusters that change under a run, and runs that are stopped, killed or started twice."""

import signal
import threading
import time
from contextlib import ExitStack

import pytest
from urllib3.exceptions import ProtocolError

from repsc.kubernetes.first_fit import SimulatedCluster
from repsc.kubernetes.live import access, api, moves
from repsc.kubernetes.live.api import Api
from repsc.kubernetes.live.executor import Executor
from tests.kubernetes.live.cluster import (
    COST,
    DEPLOYMENTS,
    HOST,
    JOBS,
    LEASE,
    NODES,
    PODS,
    REQUIRED,
    container,
    selecting,
)
from tests.kubernetes.live.go_betweens import behind, refusal
from tests.kubernetes.live.kubelets import app, is_ready, path_of
from tests.support import READY_SECONDS, eventually

AVOIDS_HUMBLE = {"podAntiAffinity": {REQUIRED: selecting("humble", HOST)}}


@pytest.fixture
def before(monkeypatch):
    """Lets something happen to the cluster once, just before the run calls a method."""

    def arrange(owner, name, event):
        original, once = getattr(owner, name), threading.Lock()

        def delayed(*arguments):
            if once.acquire(blocking=False):
                event()
            return original(*arguments)

        monkeypatch.setattr(owner, name, delayed)

    return arrange


def replacements(cluster):
    return [pod for pod in cluster.pods() if "repsc/replaces" in pod["metadata"].get("annotations", {})]


def leaving(cluster):
    """The name of the pod that is being replaced."""
    return replacements(cluster)[0]["metadata"]["annotations"]["repsc/replaces"]


def sicken_its_sibling(cluster):
    old = [pod for pod in cluster.pods() if pod["spec"]["nodeName"] == "a1"]
    (sibling,) = [pod for pod in old if pod["metadata"]["name"] != leaving(cluster)]
    cluster.kubelets.report(sibling, ready=False)


def test_a_replacement_that_never_gets_ready_is_taken_away(cluster, rebalance):
    cluster.crowd("web", "cart", "auth", "mail", replicas=2)
    old = cluster.uids()
    cluster.kubelets.starts = lambda pod: False

    ended = rebalance("--apply", "--timeout", 1, "--parallel", 1)

    assert (ended.status, sorted(ended.outcomes)) == (1, ["failed", "failed", "failed", "skipped"])
    assert "not ready on b1 within 1 s" in ended.log and "several workloads did not get ready on b1" in ended.log
    assert cluster.uids() == old
    cluster.assert_unharmed()


def test_one_workload_that_fails_does_not_close_its_target(cluster, rebalance):
    cluster.crowd("bad", "good", replicas=2)
    cluster.kubelets.starts = lambda pod: app(pod) == "good"

    ended = rebalance("--apply", "--drain", "a1", "--timeout", 2, "--parallel", 1)

    assert (ended.status, cluster.placement("good")) == (1, {"b1": 2})
    assert "within 2 s (CrashLoopBackOff)" in ended.log
    cluster.assert_unharmed()


@pytest.mark.parametrize("fate", [{"ready": False}, {"ready": True, "restarts": 1}], ids=str)
def test_a_copy_has_to_last(cluster, rebalance, before, fate):
    cluster.crowd("web", replicas=2)
    old = cluster.uids()
    before(moves, "_health", lambda: cluster.kubelets.report(replacements(cluster)[0], **fate))

    ended = rebalance("--apply", "--steady", 60)

    assert (ended.status, ended.outcomes, cluster.uids()) == (1, ["failed"], old)
    assert "did not stay ready on b1" in ended.log


def test_a_label_that_the_pod_gets_during_its_move_is_not_lost(cluster, rebalance, before):
    cluster.crowd("web", replicas=2)
    old = cluster.uids()
    elected = {"metadata": {"labels": {"role": "primary"}}}
    before(moves.CopyMove, "_hand_over", lambda: cluster.call("PATCH", f"{PODS}/{leaving(cluster)}", elected))

    assert (rebalance("--apply").outcomes, cluster.uids()) == (["skipped"], old)


def test_a_refusal_spares_the_other_workloads_and_quotes_no_secret(cluster, rebalance, before):
    cluster.deploy("vault", 2, pod={"containers": [container("400m", env=[{"name": "KEY", "value": "hunter2-x"}])]})
    cluster.crowd("web", replicas=2)
    message = "'no plain keys: ' + object.spec.containers[0].env[0].value"
    policy = cluster.policy(expression="object.metadata.labels.app != 'vault'", messageExpression=message)
    with ExitStack() as stack:
        before(Executor, "run", lambda: stack.enter_context(policy))
        ended = rebalance("--apply", "--parallel", 1)
        planned = rebalance()

    assert (ended.status, sorted(ended.outcomes)) == (1, ["done", "failed"])
    for each in (ended, planned):
        assert "no plain keys: …" in each.log
        assert "hunter2" not in each.log + each.output
    cluster.assert_unharmed()


def crowd_with_priority(cluster, **pod):
    cluster.plane.send("POST", "/apis/scheduling.k8s.io/v1/priorityclasses", {"metadata": {"name": "high"}, "value": 9})
    cluster.crowd("web", replicas=2, cpu="3", pod={"priorityClassName": "high", **pod})


@pytest.mark.parametrize(("cpu", "cause"), [("6", "with too little cpu free"), ("1", "ruled out by the anti-affinity")])
def test_a_copy_preempts_no_pod_that_came_to_its_target(cluster, rebalance, cpu, cause):
    crowd_with_priority(cluster, **{"affinity": AVOIDS_HUMBLE} if cpu == "1" else {})

    def just_before_the_nomination(call):
        if "nominatedNodeName" in call.text:
            cluster.add_pod("humble", "b1", cpu)

    with behind(cluster.plane, just_before_the_nomination) as flags:
        ended = rebalance("--apply", *flags)

    assert (ended.status, ended.outcomes) == (1, ["failed"])
    assert f"b1 no longer takes this pod ({cause}" in ended.log
    assert "deletionTimestamp" not in cluster.pods("humble")[0]["metadata"]
    cluster.assert_unharmed()


def test_the_room_of_a_copy_is_held_from_the_check_until_it_is_scheduled(cluster, rebalance):
    crowd_with_priority(cluster)

    def just_before_the_gate_is_lifted(call):
        if call.method == "PATCH" and "schedulingGates" in call.text:
            cluster.add_pod("humble", "", "6")
            eventually(lambda: cluster.pods("humble")[0]["status"].get("conditions"))

    with behind(cluster.plane, just_before_the_gate_is_lifted) as flags:
        assert rebalance("--apply", *flags).outcomes == ["done"]

    (humble,) = cluster.pods("humble")
    assert "nodeName" not in humble["spec"] and "deletionTimestamp" not in humble["metadata"]


def test_the_scheduler_has_the_last_word(cluster, rebalance, before):
    cluster.crowd("web", replicas=2, pod={"affinity": AVOIDS_HUMBLE})
    old = cluster.uids()

    def add_humble():
        cluster.add_pod("humble", "b1", "100m")
        eventually(lambda: is_ready(cluster.call("GET", f"{PODS}/humble")))
        time.sleep(1)  # the scheduler's cache lags behind the API, and nothing shows when it has caught up

    before(SimulatedCluster, "room", add_humble)

    ended = rebalance("--apply")

    assert (ended.status, ended.outcomes) == (1, ["failed"])
    assert "the scheduler refused b1, and chose a1" in ended.log
    assert cluster.uids("web") == old


def test_a_target_that_was_cordoned_meanwhile_gets_nothing(cluster, rebalance, before):
    cluster.crowd("web", replicas=2)
    before(Executor, "run", lambda: cluster.call("PATCH", f"{NODES}/b1", {"spec": {"unschedulable": True}}))

    assert "b1 no longer takes this pod (cordoned)" in rebalance("--apply").log
    cluster.assert_unharmed()


CHANGES = {
    "scale up": lambda cluster: cluster.change("web", replicas=4),
    "scale down": lambda cluster: cluster.change("web", replicas=1),
    "rollout": lambda cluster: cluster.change("web", template={"metadata": {"annotations": {"release": "2"}}}),
    "deleted pod": lambda cluster: cluster.call("DELETE", f"{PODS}/{leaving(cluster)}"),
}


@pytest.mark.parametrize("moment", ["_await_readiness", "_offer"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_cluster_that_changes_under_the_run_comes_to_no_harm(cluster, rebalance, before, change, moment):
    cluster.crowd("web", replicas=2)
    before(moves.CopyMove, moment, lambda: CHANGES[change](cluster))

    ended = rebalance("--apply")

    assert ended.outcomes == ["skipped"] or moment == "_offer", ended.log
    assert not replacements(cluster)
    cluster.assert_unharmed(web={"scale up": 2, "deleted pod": 1}.get(change, 0))  # what the change itself costs


def test_a_ready_copy_takes_the_place_of_a_sibling_that_got_unready(cluster, rebalance, before):
    cluster.crowd("web", replicas=2)
    before(moves.CopyMove, "_hand_over", lambda: sicken_its_sibling(cluster))

    ended = rebalance("--apply")

    assert ended.outcomes == ["skipped"] and "was kept, as its workload is short" in ended.log
    cluster.assert_unharmed()
    assert cluster.call("GET", f"{PODS}/{ended.result['moves'][0]['node'].removeprefix('shop/')}")


def test_a_ready_copy_stays_when_its_pod_is_evicted_on_the_strength_of_it(cluster, rebalance, before):
    cluster.crowd("solo", replicas=1)
    cluster.add_budget("solo", minAvailable=1)

    def evict():
        cluster.kubelets.starts = lambda pod: False  # the ReplicaSet's own successor
        name = leaving(cluster)
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}}
        eventually(lambda: cluster.plane.send("POST", f"{PODS}/{name}/eviction", eviction).is_success)

    before(moves.CopyMove, "_hand_over", evict)

    assert rebalance("--apply", "--drain", "a1").status == 0
    cluster.assert_unharmed()


def test_a_ready_copy_waits_while_a_rollout_leaves_its_workload_short(cluster, rebalance, before):
    cluster.crowd("solo", replicas=1, strategy={"rollingUpdate": {"maxSurge": 1, "maxUnavailable": 1}})

    def roll_out():
        cluster.kubelets.starts = lambda pod: time.sleep(1) or True
        cluster.change("solo", template={"metadata": {"annotations": {"release": "2"}}})
        eventually(lambda: sum(map(is_ready, cluster.pods())) == 1)

    before(moves.CopyMove, "_hand_over", roll_out)

    assert rebalance("--apply", "--drain", "a1").outcomes == ["skipped"]
    cluster.assert_unharmed()
    assert [pod["metadata"]["annotations"] for pod in cluster.pods()] == [{"release": "2"}]


def test_a_replica_set_that_drops_another_pod_is_reported_and_the_cost_put_back(cluster, rebalance, before):
    cluster.crowd("web", replicas=2)
    for pod in cluster.pods():
        cluster.call("PATCH", path_of(pod), {"metadata": {"annotations": {COST: "7"}}})
    before(moves.CopyMove, "_offer", lambda: sicken_its_sibling(cluster))
    ended = rebalance("--apply")

    assert (ended.status, ended.outcomes) == (1, ["failed"])
    assert "in its place" in ended.log
    (stayed,) = [pod for pod in cluster.pods() if f"shop/{pod['metadata']['name']}" == ended.result["moves"][0]["node"]]
    assert stayed["metadata"]["annotations"] == {COST: "7"}


def test_a_copy_that_was_offered_stays_for_a_slow_controller(cluster, rebalance, before, monkeypatch):
    monkeypatch.setattr(moves, "_ADOPTION_SECONDS", 0.5)
    cluster.crowd("web", replicas=2)
    with ExitStack() as stack:
        before(Executor, "run", lambda: stack.enter_context(cluster.plane.frozen("kube-controller-manager")))
        ended = rebalance("--apply")

    assert ended.outcomes == ["failed"]
    assert "did not act" in ended.log
    cluster.assert_unharmed()


def test_a_run_bears_losing_the_answer_to_each_kind_of_change(cluster, rebalance, monkeypatch):
    cluster.deploy("store", 1, kind="StatefulSet")
    cluster.crowd("web", replicas=1)
    send, lost = Api._send, set()

    def lossy(self, method, path, body):
        answer = send(self, method, path, body)
        if method != "GET" and "reviews" not in path and (kind := (path, str(body)[:30])) not in lost:
            lost.add(kind)
            raise ProtocolError
        return answer

    monkeypatch.setattr(Api, "_send", lossy)
    monkeypatch.setattr(api, "_RETRY_PAUSE", 0)
    ended = rebalance("--apply", "--drain", "a1")

    assert (ended.status, ended.outcomes) == (0, ["done"] * 2), ended.log
    assert cluster.kubelets.most["web"] == 2
    cluster.assert_unharmed(store=1)


@pytest.mark.parametrize("headers", [{"Retry_After": 1}, {}], ids=str)
def test_a_passing_500_is_waited_out(cluster, rebalance, headers):
    cluster.crowd("web", replicas=2)
    unseen = {"DELETE", "PATCH", "POST"} if headers else {"DELETE", "PATCH"}

    def once_for_each_method(call):
        if call.method in unseen and "/shop/" in call.path:
            unseen.remove(call.method)
            return refusal(500, **headers)

    with behind(cluster.plane, once_for_each_method) as flags:
        assert (rebalance("--apply", *flags).outcomes, unseen) == (["done"], set())
    cluster.assert_unharmed()


def test_a_copy_that_cannot_be_taken_away_is_named_and_ends_by_itself(cluster, rebalance, monkeypatch):
    monkeypatch.setattr(moves, "_EXPIRY_MARGIN", 3)
    cluster.crowd("web", replicas=2)

    def refuse_the_end(call):
        return refusal(403) if call.method == "DELETE" or "deletion-cost" in call.text else None

    with behind(cluster.plane, refuse_the_end) as flags:
        ended = rebalance("--apply", "--timeout", 3, *flags)

    assert (ended.status, ended.outcomes) == (1, ["failed"])
    assert 'has left copies or marks: "shop/web-' in ended.log
    eventually(lambda: not replacements(cluster))
    cluster.assert_unharmed()


def test_a_copy_does_not_expire_while_its_run_looks_after_it(cluster, rebalance, monkeypatch):
    monkeypatch.setattr(moves, "_EXPIRY_MARGIN", 1)
    monkeypatch.setattr(moves, "_EXPIRY_RENEWAL", 0)
    cluster.crowd("web", replicas=2)

    assert rebalance("--apply", "--timeout", 3, "--steady", 6).outcomes == ["done"]
    cluster.assert_unharmed()


def stalled_run(cluster, start_run):
    """A run whose first replacement has been bound, and will not get ready."""
    cluster.crowd("web")
    cluster.kubelets.starts = lambda pod: False
    run = start_run()
    eventually(lambda: run.process.poll() is not None or len(cluster.kubelets.pods) > 4, READY_SECONDS)
    assert run.process.poll() is None, run.log()
    eventually(lambda: replacements(cluster)[0]["status"]["phase"] == "Running")
    cluster.kubelets.starts = lambda pod: True
    return run


def test_a_second_run_is_turned_away_and_a_stopped_one_leaves_nothing(cluster, rebalance, start_run):
    run = stalled_run(cluster, start_run)

    second = rebalance("--apply")
    assert (second.status, second.output) == (1, "")
    assert "Another run" in second.log.splitlines()[-1]
    assert len(replacements(cluster)) == 1

    run.process.send_signal(signal.SIGTERM)
    assert run.process.wait(60) == 130
    assert "0 done, 0 failed, 2 skipped" in run.log()
    cluster.assert_unharmed()
    assert "holderIdentity" not in cluster.call("GET", LEASE)["spec"]


def test_what_a_killed_run_left_is_cleared_by_the_next(cluster, rebalance, start_run):
    stalled_run(cluster, start_run).crash()
    marked = {COST: str(-(2**31)), "repsc/former-deletion-cost": ""}  # as a later kill would have left it
    for pod in cluster.pods():
        if pod["spec"]["nodeName"] == "a1":
            cluster.call("PATCH", path_of(pod), {"metadata": {"annotations": marked}})
    cluster.call("PATCH", LEASE, {"spec": {"leaseDurationSeconds": 1}})

    (job,) = cluster.items(JOBS)
    assert 300 < job["spec"]["activeDeadlineSeconds"] < 360
    assert job["metadata"]["name"] in rebalance().log
    ended = rebalance("--apply")

    assert (ended.status, ended.outcomes) == (0, ["done"] * 2)
    assert cluster.placement() == {"a1": 2, "b1": 2}
    cluster.assert_unharmed()


def test_a_replacement_does_not_outlive_its_deployment(cluster, start_run):
    stalled_run(cluster, start_run).crash()
    cluster.call("DELETE", f"{DEPLOYMENTS}/web")

    assert eventually(lambda: "web" not in map(app, cluster.pods()))


def test_a_run_that_lost_its_lease_changes_nothing_more(cluster, rebalance, before, monkeypatch):
    cluster.crowd("web")
    old = cluster.uids()

    def take_over():
        cluster.call("PATCH", LEASE, {"spec": {"holderIdentity": "another"}})
        monkeypatch.setattr(access, "_TRUSTED", 0)  # as after a long pause

    before(Executor, "run", take_over)
    ended = rebalance("--apply")

    assert ended.status == 1
    assert "lost the Lease" in ended.log.splitlines()[-1]
    assert cluster.uids() == old
    assert cluster.call("GET", LEASE)["spec"]["holderIdentity"] == "another"
