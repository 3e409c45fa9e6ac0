"""What the tests put on a control plane, and what they ask of it afterwards."""

from collections import Counter
from contextlib import contextmanager

from tests.kubernetes.live.kubelets import Kubelets, app, is_ready
from tests.support import eventually

HOST, ZONE = "kubernetes.io/hostname", "topology.kubernetes.io/zone"
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
COST = "controller.kubernetes.io/pod-deletion-cost"
NAMESPACES = ("shop", "lab")
NODES, PODS = "/api/v1/nodes", "/api/v1/namespaces/shop/pods"
DEPLOYMENTS = "/apis/apps/v1/namespaces/shop/deployments"
JOBS = "/apis/batch/v1/namespaces/shop/jobs"
ADMISSION = "/apis/admissionregistration.k8s.io/v1"
POD_CREATION = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["pods"]}
LEASE = "/apis/coordination.k8s.io/v1/namespaces/kube-system/leases/repsc-rebalance"
_IN_NAMESPACES = (
    *(f"/apis/apps/v1/namespaces/{{}}/{kind}" for kind in ("deployments", "statefulsets", "daemonsets", "replicasets")),
    "/apis/policy/v1/namespaces/{}/poddisruptionbudgets",
    "/apis/batch/v1/namespaces/{}/jobs",
    *(f"/api/v1/namespaces/{{}}/{kind}" for kind in ("persistentvolumeclaims", "resourcequotas", "limitranges")),
)


def selecting(name, key, **more):
    return [{"labelSelector": {"matchLabels": {"app": name}}, "topologyKey": key, **more}]


def container(cpu, **more):
    return {"name": "main", "image": "none", "resources": {"requests": {"cpu": cpu}}, **more}


class Cluster:
    def __init__(self, plane):
        self.plane, self.call, self.items = plane, plane.call, plane.items
        self.kubelets = Kubelets(plane)
        self.wanted = Counter()
        for name in NAMESPACES:
            self.call("POST", "/api/v1/namespaces", {"metadata": {"name": name}})
        eventually(lambda: all(self.items(f"/api/v1/namespaces/{name}/serviceaccounts") for name in NAMESPACES), 180)

    def empty(self):
        self.kubelets.starts = lambda pod: True
        self.wanted.clear()
        self.plane.send("DELETE", LEASE)
        self.call("DELETE", "/api/v1/persistentvolumes")

        def is_empty():
            for namespace in NAMESPACES:
                for path in (*_IN_NAMESPACES, "/api/v1/namespaces/{}/pods"):
                    self.call(
                        "DELETE", path.format(namespace), {"gracePeriodSeconds": 0, "propagationPolicy": "Background"}
                    )
            return not any(map(self.items, ("/apis/apps/v1/replicasets", "/api/v1/pods")))

        eventually(is_empty)
        self.call("DELETE", NODES)

    def add_nodes(self, *names, cpu=4):
        """A Node's zone is the first letter of its name."""
        room = {"cpu": str(cpu), "memory": "16Gi", "pods": "110"}
        status = {"capacity": room, "allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}
        for name in names:
            self.call(
                "POST", NODES, {"metadata": {"name": name, "labels": {HOST: name, ZONE: name[0]}}, "status": status}
            )

    def deploy(self, name, replicas, *, kind="Deployment", namespace="shop", cpu="400m", pod=None, **spec):
        labels = {"app": name}
        template = {"metadata": {"labels": labels}, "spec": {"containers": [container(cpu)]} | (pod or {})}
        spec |= {"selector": {"matchLabels": labels}, "template": template}
        spec |= {} if kind == "DaemonSet" else {"replicas": replicas}
        path = f"/apis/apps/v1/namespaces/{namespace}/{kind.lower()}s"
        self.call("POST", path, {"metadata": {"name": name}, "spec": spec})
        self.wanted[name] = replicas

    def add_pod(self, name, node, cpu):
        """One without a controller."""
        spec = {"nodeName": node, "containers": [container(cpu)]}
        return self.call("POST", PODS, {"metadata": {"name": name, "labels": {"app": name}}, "spec": spec})

    def add_budget(self, name, **spec):
        path = "/apis/policy/v1/namespaces/shop/poddisruptionbudgets"
        self.call(
            "POST", path, {"metadata": {"name": name}, "spec": spec | {"selector": {"matchLabels": {"app": name}}}}
        )
        eventually(lambda: self.call("GET", f"{path}/{name}")["status"]["currentHealthy"] == self.wanted[name])

    def add_claim(self, name, mode):
        """Returns the part of a pod's spec that mounts it."""
        size, modes = {"storage": "1Gi"}, {"accessModes": [mode]}
        volume = modes | {"capacity": size, "csi": {"driver": "disks.example", "volumeHandle": name}}
        self.call("POST", "/api/v1/persistentvolumes", {"metadata": {"name": name}, "spec": volume})
        path = "/api/v1/namespaces/shop/persistentvolumeclaims"
        claim = modes | {"resources": {"requests": size}, "volumeName": name}
        self.call("POST", path, {"metadata": {"name": name}, "spec": claim})
        eventually(lambda: self.call("GET", f"{path}/{name}")["status"]["phase"] == "Bound")
        return {"volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": name}}]}

    def add_quota(self, pods):
        quotas = "/api/v1/namespaces/shop/resourcequotas"
        self.call("POST", quotas, {"metadata": {"name": "tight"}, "spec": {"hard": {"pods": str(pods)}}})
        eventually(lambda: self.items(quotas)[0]["status"].get("used") == {"pods": str(self.wanted.total())})

    @contextmanager
    def policy(self, **check):
        """It has to refuse a pod of the app `vault` without a controller."""
        policy = {"matchConstraints": {"resourceRules": [POD_CREATION]}, "validations": [check]}
        binding = {"policyName": "tests", "validationActions": ["Deny"]}
        specs = {"validatingadmissionpolicies": policy, "validatingadmissionpolicybindings": binding}
        for kind, spec in specs.items():
            self.call("POST", f"{ADMISSION}/{kind}", {"metadata": {"name": "tests"}, "spec": spec})
        self.await_admission(lambda response: response.is_error)
        try:
            yield
        finally:
            for kind in specs:
                self.call("DELETE", f"{ADMISSION}/{kind}")
            self.await_admission(lambda response: response.is_success)

    def await_admission(self, holds):
        """The server takes a moment to notice that a policy or a webhook has come or gone."""
        probe = {"metadata": {"name": "probe", "labels": {"app": "vault"}}, "spec": {"containers": [container("1")]}}
        eventually(lambda: holds(self.plane.send("POST", f"{PODS}?dryRun=All", probe)))

    def change(self, name, **spec):
        self.call("PATCH", f"{DEPLOYMENTS}/{name}", {"spec": spec})
        self.wanted[name] = spec.get("replicas", self.wanted[name])

    def crowd(self, *names, replicas=4, **how):
        """These workloads and those deployed before run on a1. Then b1 arrives, empty."""
        self.add_nodes("a1", cpu=8)
        for name in names:
            self.deploy(name, replicas, **how)
        self.settle()
        self.add_nodes("b1", cpu=8)

    def settle(self):
        """Waits for just the pods that are wanted, all ready, and counts from there."""
        eventually(self._is_settled)
        self.kubelets.count_from_now()

    def _is_settled(self):
        self.kubelets.catch_up()
        pods = [pod for pod in self.kubelets.pods.values() if app(pod) in self.wanted]
        deployments = self.items("/apis/apps/v1/deployments")
        is_seen = all(
            each["status"].get("observedGeneration") == each["metadata"]["generation"] for each in deployments
        )
        return is_seen and all(map(is_ready, pods)) and Counter(map(app, pods)) == self.wanted

    def pods(self, *apps):
        return [pod for pod in self.items("/api/v1/pods") if not apps or app(pod) in apps]

    def uids(self, *apps):
        return {pod["metadata"]["uid"] for pod in self.pods(*apps)}

    def placement(self, *apps):
        return Counter(pod["spec"].get("nodeName") for pod in self.pods(*apps))

    def specs(self):
        return {each["metadata"]["uid"]: each["spec"] for path in (NODES, DEPLOYMENTS) for each in self.items(path)}

    def assert_unharmed(self, **may_lack):
        """No workload was ever short of a ready pod, and no pod bears a trace of the run."""
        eventually(self._is_settled)
        shortfall = self.wanted - self.kubelets.fewest_ready
        assert shortfall <= Counter(may_lack)
        assert not self.items(JOBS)
        for pod in self.pods(*self.wanted):
            assert [owner.get("controller") for owner in pod["metadata"]["ownerReferences"]] == [True]
            assert "repsc" not in str([pod["metadata"].get("annotations"), pod["metadata"]["labels"], pod["spec"]])
            assert pod["metadata"].get("annotations", {}).get(COST) != str(-(2**31))
