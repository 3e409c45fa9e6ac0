"""The right to act: the permissions that a run needs, and the Lease that lets one run act at a time."""

import math
import secrets
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from repsc.errors import RepscError, quote
from repsc.kubernetes.live.api import (
    ADOPTERS,
    DEPLOYMENTS,
    JOBS,
    LEASES,
    LISTED_RESOURCES,
    NODES,
    PODS,
    REPLICA_SETS,
    Api,
    CutOffError,
    Object,
    RefusedError,
    Resource,
    tolerating,
)

LEASE_NAMESPACE = "kube-system"
LEASE_NAME = "repsc-rebalance"
LEASE_PATH = LEASES.path(LEASE_NAMESPACE, LEASE_NAME)

_DURATION = 30  # seconds without a renewal, after which the holder counts as dead
_RENEWAL = 2
_TRUSTED = 10  # a change that comes later after a renewal waits for the next
_REVIEWS = Resource("SelfSubjectAccessReview", "authorization.k8s.io", "selfsubjectaccessreviews")


class Lease:
    """While it is entered, the API makes no change unless the Lease is still this run's.

    No clocks are compared, as those of two machines may differ.
    """

    def __init__(self, api: Api, tell: Callable[[str], None]) -> None:
        self._api = api
        self._tell = tell
        self._identity = f"{socket.gethostname()}-{secrets.token_hex(4)}"
        self._renewing = threading.Lock()
        self._ended = threading.Event()

    def __enter__(self) -> None:
        self._acquire()
        self._api.guard = self._confirm
        threading.Thread(target=self._keep, daemon=True).start()

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._ended.set()
        if not isinstance(error, CutOffError):
            with self._renewing, suppress(RepscError):
                self._renewed = -math.inf
                self._write({"holderIdentity": None})

    def _acquire(self) -> None:
        claim = {"holderIdentity": self._identity, "leaseDurationSeconds": _DURATION, "acquireTime": _now()}
        found = self._api.get(LEASE_PATH)
        if found is None:
            with suppress(RefusedError):  # another run may have been quicker
                self._api.create(LEASES.path(LEASE_NAMESPACE), {"metadata": {"name": LEASE_NAME}})
            found = self._read()
        if _holder(found):
            found = self._await_release(found)
        self._renewed = time.monotonic()
        self._api.patch_if_unchanged(LEASE_PATH, found, {"spec": claim | {"renewTime": _now()}})
        holder = _holder(self._read())
        if holder != self._identity:
            raise _busy(holder)

    def _await_release(self, found: Object) -> Object:
        """The Lease once its holder has let go of it, or has been silent for too long."""
        seconds = min(found["spec"].get("leaseDurationSeconds", _DURATION), _DURATION)
        self._tell(f"waiting up to {seconds} s to see whether the run {quote(_holder(found))} is still alive")
        deadline = time.monotonic() + seconds
        while _holder(latest := self._read()):
            if latest["spec"] != found["spec"]:
                raise _busy(_holder(latest))
            if time.monotonic() > deadline:
                break
            time.sleep(1)
        return latest

    def _keep(self) -> None:
        while not self._ended.wait(_RENEWAL):
            with self._renewing, suppress(RepscError):  # `_confirm` is where a failure counts
                self._renew()

    def _confirm(self, path: str) -> None:
        if path != LEASE_PATH and time.monotonic() - self._renewed > _TRUSTED:
            with self._renewing:
                self._renew()

    def _renew(self) -> None:
        asked = time.monotonic()
        if not self._write({"renewTime": _now()}):
            self._renewed = -math.inf
            raise CutOffError(
                f"This run has lost the Lease {LEASE_NAMESPACE}/{LEASE_NAME}, and leaves the cluster to another."
            )
        self._renewed = asked

    def _write(self, spec: Object) -> bool:
        """Whether the Lease was still this run's."""
        while (found := self._api.get(LEASE_PATH)) and _holder(found) == self._identity:
            if self._api.patch_if_unchanged(LEASE_PATH, found, {"spec": spec}):
                return True
        return False

    def _read(self) -> Object:
        found = self._api.get(LEASE_PATH)
        if found is None:
            raise RepscError(
                f"The Lease {LEASE_NAMESPACE}/{LEASE_NAME} is missing and cannot be made; nothing was changed."
            )
        return found


def _holder(lease: Object) -> str:
    return lease["spec"].get("holderIdentity") or ""


def _busy(holder: str) -> RepscError:
    return RepscError(f"Another run, {quote(holder)}, is at work on this cluster; nothing was changed.")


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class Permission(NamedTuple):
    verb: str
    resource: Resource
    namespace: str = ""  # none stands for all
    name: str = ""
    subresource: str = ""

    def target(self) -> str:
        kind = ".".join(filter(None, [self.resource.plural, self.resource.group]))
        subresource = self.subresource and f"/{self.subresource}"
        return " ".join(filter(None, [kind + subresource, self.name, self.namespace and f"in {self.namespace}"]))


def check_permissions(api: Api, *, will_act: bool, namespaces: Sequence[str], drain: Sequence[str]) -> bool:
    """Whether copies may be made, which even a plan tries out if it can. Raises for what the run cannot do without."""
    needed = [Permission("list", resource) for resource in LISTED_RESOURCES]
    to_copy = list(_needed_to_copy(namespaces or [""]))
    if will_act:
        needed += [*to_copy, *_needed_to_act(api, namespaces or [""], drain)]
    missing = defaultdict(list)
    for permission in needed:
        if not _is_granted(api, permission):
            missing[permission.target()].append(permission.verb)
    if missing:
        listed = "; ".join(f"{', '.join(verbs)} {target}" for target, verbs in missing.items())
        raise RepscError(f"Nothing was changed, as {api.source} lacks permission to: {listed}.")
    return will_act or all(_is_granted(api, permission) for permission in to_copy)


def _needed_to_copy(namespaces: Sequence[str]) -> Iterator[Permission]:
    for namespace in namespaces:
        yield from (Permission(verb, PODS, namespace) for verb in ("get", "create", "patch", "delete"))
        yield Permission("patch", PODS, namespace, subresource="status")
        yield from (Permission(verb, JOBS, namespace) for verb in ("create", "patch", "delete"))
        yield from (Permission("get", resource, namespace) for resource in (DEPLOYMENTS, REPLICA_SETS))
        yield from (Permission("list", resource, namespace) for resource in ADOPTERS)


def _needed_to_act(api: Api, namespaces: Sequence[str], drain: Sequence[str]) -> Iterator[Permission]:
    to_read = Permission("get", LEASES, LEASE_NAMESPACE, LEASE_NAME)
    yield to_read
    yield to_read._replace(verb="patch")
    if _is_granted(api, to_read) and api.get(LEASE_PATH) is None:
        yield Permission("create", LEASES, LEASE_NAMESPACE)
    if drain:
        yield from (Permission("patch", NODES, name=name) for name in drain)
        yield from (Permission("create", PODS, namespace, subresource="eviction") for namespace in namespaces)


def _is_granted(api: Api, permission: Permission) -> bool:
    resource = permission.resource
    attributes = permission._asdict() | {"group": resource.group, "resource": resource.plural}
    with tolerating(403):  # everyone who is logged in may ask
        return api.create(_REVIEWS.path(), {"spec": {"resourceAttributes": attributes}})["status"]["allowed"]
    raise RepscError(f"{api.server} does not know the user of {api.source}; log in again.")
