"""Which Nodes may take a pod: by its node affinity, its platform, their taints and its volumes.

Of these, only a NoExecute taint drives out a pod that runs, as does a Node that is being emptied.
"""

from collections import Counter
from collections.abc import Iterator

from repsc.errors import quote
from repsc.kubernetes.builder import RequestBuilder, because
from repsc.kubernetes.dump.nodes import Nodes, NodeSet
from repsc.kubernetes.dump.schema import Requirement, StorageObject
from repsc.kubernetes.dump.selectors import equalities
from repsc.kubernetes.dump.snapshot import Pod, Snapshot

_OS = "kubernetes.io/os"
_ARCHITECTURE = "kubernetes.io/arch"
# The scheduler ties none of these to a Node: they are made afresh for each pod, or mounted over the network.
_FRESH = ("configMap", "secret", "projected", "downwardAPI", "image", "gitRepo", "csi", "emptyDir", "hostPath")
_NETWORKED = ("nfs", "cephfs", "glusterfs", "azureFile")
_CLAIM = "persistentVolumeClaim"
_TOPOLOGY_LABELS = {
    f"{prefix}.kubernetes.io/{level}": f"topology.kubernetes.io/{level}"
    for prefix in ("topology", "failure-domain.beta")
    for level in ("zone", "region")
}


def filter_nodes(builder: RequestBuilder) -> None:
    """A message counts each Node under the first filter that it fails, so their order matters."""
    nodes = builder.nodes
    for pod in builder.replaceable():
        builder.restrict([pod], ~builder.emptied, "being emptied")
        builder.restrict([pod], affine_nodes(nodes, pod), "not matching its node selector or node affinity")

        evicting = nodes.evicting(pod.tolerations)
        # A closed Node takes nobody anyway, and leaving it in spares each of its pods a rule of its own.
        repelling = nodes.repelling(pod.tolerations, "NoSchedule") & ~nodes.closed
        builder.restrict([pod], ~evicting & ~repelling, "with an untolerated taint")
        if builder.node_of(pod) & (evicting | builder.emptied):
            builder.evicted.add(pod)

        origin = builder.origin(pod)
        # The scheduler checks neither of these, but the pod would not start.
        if system := pod.system or (origin and nodes.domain(origin, _OS)):
            builder.restrict([pod], _offering(nodes, _OS, [system]), "with another operating system")
        if architecture := origin and nodes.domain(origin, _ARCHITECTURE):
            suitable = _offering(nodes, _ARCHITECTURE, [architecture, *_named_architectures(pod)])
            builder.restrict([pod], suitable, "with another processor architecture")

        if builder.is_settled(pod):  # only a pod that needs a Node may go to one that is tainted so
            avoided = nodes.repelling(pod.tolerations, "PreferNoSchedule") & ~nodes.closed
            builder.restrict([pod], ~avoided, "tainted PreferNoSchedule")


def _offering(nodes: Nodes, key: str, values: list[str]) -> NodeSet:
    """A Node without the label is not known to differ."""
    return nodes.labelled((Requirement(key, "In", tuple(values)),)) | ~nodes.having(key)


def _named_architectures(pod: Pod) -> list[str]:
    """In its node affinity, or in a toleration of the taint that some clouds give their Arm Nodes."""
    affinity = pod.affinity.node_affinity
    rules = affinity.requirements() + [
        rule for each in affinity.preferred for rule in each.preference.match_expressions
    ]
    rules += [Requirement(each.key, "In", (each.value,)) for each in pod.tolerations]
    wanted = [rule for rule in rules if rule.operator == "In" and rule.key.removeprefix("beta.") == _ARCHITECTURE]
    return [value for rule in wanted for value in rule.values]


def affine_nodes(nodes: Nodes, pod: Pod) -> NodeSet:
    return nodes.labelled(equalities(pod.node_selector)) & nodes.selected(pod.affinity.node_affinity.required)


def follow_volumes(builder: RequestBuilder) -> None:
    bound = _bound_volumes(builder.snapshot)
    users = Counter(f"{pod.namespace}/{volume.claim}" for pod in builder.pods for volume in set(pod.volumes))
    for pod in builder.replaceable():
        for volume in pod.volumes:
            if volume.source in _FRESH or volume.source in _NETWORKED:
                continue
            claim = f"{pod.namespace}/{volume.claim}"
            if volume.source != _CLAIM:
                obstacle = f"a volume of the type {quote(volume.source)} is not known to follow its pod"
            elif claim not in bound:
                obstacle = "no PersistentVolume is known to be bound to the claim (a dump needs pv,pvc)"
            elif builder.origin(pod) and (bound[claim].spec.local or bound[claim].spec.host_path):
                obstacle = "the volume is on a Node's own disk"
            elif users[claim] > 1 and not {"ReadWriteMany", "ReadOnlyMany"} & set(bound[claim].spec.access_modes):
                obstacle = "several pods share a volume that only one Node can mount"
            else:
                builder.restrict([pod], _feasible(builder.nodes, bound[claim]), "out of reach of its PersistentVolume")
                continue
            builder.pin([pod], because(obstacle))


def volumes_on_one_node(builder: RequestBuilder) -> Iterator[tuple[str, str]]:
    """Each Node with the name of a volume that holds data and that no other Node can mount."""
    bound = {volume.metadata.name for volume in _bound_volumes(builder.snapshot).values()}
    for name, volume in builder.snapshot.volumes.items():
        is_used = name in bound or volume.spec.claim_ref or volume.status.phase in ("Bound", "Released")
        if is_used and volume.spec.node_affinity.required:
            feasible = _feasible(builder.nodes, volume)
            if feasible.bit_count() == 1 or volume.spec.local or volume.spec.host_path:
                yield from ((node, name) for node in builder.nodes.named(feasible))


def _bound_volumes(snapshot: Snapshot) -> dict[str, StorageObject]:
    """By claim. A volume names its claim too, but goes on doing so after a new claim has taken the name."""
    references = [(volume.spec.claim_ref, volume) for volume in snapshot.volumes.values()]
    named = [(f"{claim.namespace}/{claim.name}", volume) for claim, volume in references if claim]
    counts = Counter(name for name, _ in named)
    bound = {name: volume for name, volume in named if counts[name] == 1 and name not in snapshot.claims}
    for name, claim in snapshot.claims.items():
        if claim.spec.volume_name in snapshot.volumes:
            bound[name] = snapshot.volumes[claim.spec.volume_name]
    return bound


def _feasible(nodes: Nodes, volume: StorageObject) -> NodeSet:
    """Its node affinity, and the zone labels that older volumes have in its place."""
    feasible = nodes.selected(volume.spec.node_affinity.required)
    for key, successor in _TOPOLOGY_LABELS.items():
        if value := volume.metadata.labels.get(key):
            zones = tuple(value.split("__"))
            inside = nodes.labelled((Requirement(key, "In", zones),))
            inside |= nodes.labelled((Requirement(successor, "In", zones),)) & ~nodes.having(key)
            unlabelled = nodes.labelled(tuple(Requirement(label, "DoesNotExist") for label in _TOPOLOGY_LABELS))
            feasible &= inside | unlabelled
    return feasible
