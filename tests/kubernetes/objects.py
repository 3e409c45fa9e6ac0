"""Kubernetes objects, written briefly."""

import json

from repsc.io.request import read_request
from repsc.kubernetes import read_cluster
from repsc.problem import Problem
from repsc.solve import solve

ZONE, HOST = "topology.kubernetes.io/zone", "kubernetes.io/hostname"
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"


def thing(kind, name, spec=None, status=None, **metadata):
    version = "policy/v1" if kind == "PodDisruptionBudget" else "v1"
    parts = {"metadata": {"name": name, **metadata}, "spec": spec or {}, "status": status or {}}
    return {"apiVersion": version, "kind": kind, **parts}


def node(name, zone=None, labels=(), room=(), ready="True", **spec):
    status = {
        "allocatable": {"cpu": "4", "memory": "8Gi", "pods": "110", **dict(room)},
        "conditions": [{"type": "Ready", "status": ready}],
    }
    return thing("Node", name, spec, status, labels={HOST: name, **({ZONE: zone} if zone else {}), **dict(labels)})


def container(name="main", **requests):
    return {"name": name, "resources": {"requests": requests}}


def pod(name, host=None, *, owner="ReplicaSet", namespace="shop", labels=(), metadata=(), phase=None, **spec):
    """The name is app-number."""
    app = name.rpartition("-")[0]
    owners = [{"kind": owner, "name": app, "controller": True}] if owner else []
    spec = {"containers": [container(cpu="100m")], **({"nodeName": host} if host else {}), **spec}
    status = {"phase": phase or ("Running" if host else "Pending")}
    labels = {"app": app, **dict(labels)}
    return thing(
        "Pod", name, spec, status, namespace=namespace, labels=labels, ownerReferences=owners, **dict(metadata)
    )


def term(app, key=HOST, **more):
    return {"labelSelector": {"matchLabels": {"app": app}}, "topologyKey": key, **more}


def avoiding(*terms):
    return {"podAntiAffinity": {REQUIRED: list(terms)}}


def seeking(*terms):
    return {"podAffinity": {REQUIRED: list(terms)}}


def spreading(app, key=ZONE, **more):
    return [term(app, key, **{"maxSkew": 1, "whenUnsatisfiable": "DoNotSchedule", **more})]


def expression(key, operator, *values):
    return {"key": key, "operator": operator, "values": list(values)}


def wanting(*terms):
    return {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": list(terms)}}}


def preferring(key, *values, weight=100):
    wish = {"weight": weight, "preference": {"matchExpressions": [expression(key, "In", *values)]}}
    return {"nodeAffinity": {PREFERRED: [wish]}}


def budget(app, status=None, namespace="shop", **spec):
    spec = {"selector": {"matchLabels": {"app": app}}, **spec}
    return thing("PodDisruptionBudget", app, spec, status, namespace=namespace)


def claimed(name, labels=(), namespace="shop", **spec):
    """A volume, its claim, and what a pod writes to use them."""
    volume = thing("PersistentVolume", f"pv-{name}", {"accessModes": ["ReadWriteOnce"], **spec}, labels=dict(labels))
    claim = thing("PersistentVolumeClaim", name, {"volumeName": f"pv-{name}"}, namespace=namespace)
    return [volume, claim], [{"name": "data", "persistentVolumeClaim": {"claimName": name}}]


def dump(items):
    return json.dumps({"apiVersion": "v1", "items": items, "kind": "List"}, indent=1).encode()


def convert(items, **options):
    return read_cluster(dump(items), **options)


def plan(request):
    read = read_request(json.dumps(request | {"effort": "fast"}).encode())
    return solve(Problem.build(read.graph, read.representation, read.options)).document()


def allowed(request, name):
    """The Nodes on which the request's `allowed` and `pinned` let a pod be."""
    found = {cluster["name"] for cluster in request["clusters"]}
    for rule in request.get("allowed", []):
        if name in rule["nodes"] and "weight" not in rule:
            found &= {
                cluster["name"]
                for cluster in request["clusters"]
                if cluster["name"] in rule.get("clusters", found)
                and all(cluster["labels"][key] in values for key, values in rule.get("labels", {}).items())
            }
    return {request["pinned"][name]} if name in request.get("pinned", {}) else found


def said(conversion, code):
    return " ".join(warning.detail for warning in conversion.warnings if warning.code == code)
