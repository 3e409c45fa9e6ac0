"""Pods, workloads and Nodes as messages name them."""

import re
from collections import defaultdict
from collections.abc import Iterable

from repsc.errors import quote, quote_some
from repsc.kubernetes.dump.snapshot import Pod, Workload

MOST_NAMED = 20  # in one warning

_WORDS = {
    "node": "pod",
    "cluster": "Node",
    "group": "workload",
    "lumpy demand": "the pods' request",
    "demand": "request",
    "max_moves": "--max-moves",
    "live_moves": "--live-moves",
    "max_arrivals": "--max-arrivals",
    "min_gain": "--min-gain",
    "disruptions": "a PodDisruptionBudget",
    "allowed, apart or closed": "scheduling rules",
    "max_skew": "topology spread",
    '"count"': "pods",
}
_WORD_OUTSIDE_QUOTES = re.compile(rf'"(?:[^"\\]|\\.)*"|\b(?:{"|".join(_WORDS)})(?=s?\b)', re.IGNORECASE)


def reworded(sentence: str) -> str:
    """One of the engine's, to which a pod is a node and a Node a cluster."""
    text = _WORD_OUTSIDE_QUOTES.sub(lambda found: _WORDS.get(found[0].lower(), found[0]), sentence)
    return capitalised(text)


def capitalised(phrase: str) -> str:
    return phrase[:1].upper() + phrase[1:]


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def bare(text: str) -> str:
    return quote(text)[1:-1]


def workload_name(workload: Workload) -> str:
    return f"{bare(workload.kind)} {quote(f'{workload.namespace}/{workload.name}')}"


def node_names(names: list[str]) -> str:
    return f"Node{'s' * (len(names) > 1)} {quote_some(names, MOST_NAMED)}"


def pod_names(pods: Iterable[Pod]) -> str:
    """The replicas of a workload are counted, so that one large workload hides no other."""
    replicas: dict[Workload | Pod, list[Pod]] = defaultdict(list)
    for pod in pods:
        replicas[pod.workload or pod].append(pod)
    return _some([_replicas_name(each) for each in replicas.values()], MOST_NAMED)


def owner_names(pods: Iterable[Pod], most: int = 3) -> str:
    """The workloads of these pods."""
    owners = dict.fromkeys(pod.workload or pod for pod in pods)
    return _some([f"pod {quote(each.id)}" if isinstance(each, Pod) else workload_name(each) for each in owners], most)


def _replicas_name(pods: list[Pod]) -> str:
    name = quote(pods[0].id)
    workload = pods[0].workload
    if workload is None:
        return name
    if len(pods) > 1:
        return f"{len(pods):,} pods of {workload_name(workload)}"
    is_named_after_it = pods[0].id.startswith(f"{workload.namespace}/{workload.name}")
    return f"{name} ({bare(workload.kind) if is_named_after_it else workload_name(workload)})"


def _some(names: list[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
