"""Requests to Kubernetes' API: plain JSON, fresh credentials when they expire, and retries as client-go makes them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import orjson
from urllib3 import Timeout
from urllib3 import exceptions as transport

from repsc.errors import RepscError
from repsc.kubernetes.live.login import Object, log_in

_TIMEOUT = Timeout(connect=10, read=65)  # the server gives up on a request after 60 s
_RETRY_SECONDS = 30  # with a server that has answered before
_RETRY_PAUSE = 1
_MOST_WAITS = 10  # for a server that says how long to wait
_BUSY = (429, 502, 503, 504)
METRICS = "metrics.k8s.io"


class Resource(NamedTuple):
    kind: str
    group: str
    plural: str
    version: str = "v1"

    def path(self, namespace: str = "", name: str = "") -> str:
        root = f"/apis/{self.group}/{self.version}" if self.group else "/api/v1"
        return "/".join(filter(None, [root, namespace and f"namespaces/{namespace}", self.plural, name]))


NODES = Resource("Node", "", "nodes")
PODS = Resource("Pod", "", "pods")
NAMESPACES = Resource("Namespace", "", "namespaces")
VOLUMES = Resource("PersistentVolume", "", "persistentvolumes")
CLAIMS = Resource("PersistentVolumeClaim", "", "persistentvolumeclaims")
BUDGETS = Resource("PodDisruptionBudget", "policy", "poddisruptionbudgets")
DEPLOYMENTS = Resource("Deployment", "apps", "deployments")
REPLICA_SETS = Resource("ReplicaSet", "apps", "replicasets")
DAEMON_SETS = Resource("DaemonSet", "apps", "daemonsets")
REPLICATION_CONTROLLERS = Resource("ReplicationController", "", "replicationcontrollers")
JOBS = Resource("Job", "batch", "jobs")
LEASES = Resource("Lease", "coordination.k8s.io", "leases")
LISTED_RESOURCES = (NODES, PODS, BUDGETS, VOLUMES, CLAIMS, NAMESPACES, DEPLOYMENTS)
# These take any pod without a controller that their selector fits.
ADOPTERS = (REPLICA_SETS, DAEMON_SETS, REPLICATION_CONTROLLERS)


class CutOffError(RepscError):
    """The run can change nothing more: the server is away, the credentials are void or the lease is lost."""


class RefusedError(RepscError):
    """The server's answer to one request."""

    def __init__(self, status: int, answer: Object, retry_after: str) -> None:
        self.status = status
        self.retry_after = max(int(retry_after), _RETRY_PAUSE) if retry_after.isdecimal() else 0
        self.reason: str = answer.get("reason", "")
        self.message: str = answer.get("message") or f"status {status}"
        # Further lines can hold a pod's whole spec.
        super().__init__(f"The API server refused: {self.message.splitlines()[0]}")


@contextmanager
def tolerating(*statuses: int) -> Iterator[None]:
    """Suppresses a refusal with one of these statuses."""
    try:
        yield
    except RefusedError as refusal:
        if refusal.status not in statuses:
            raise


class Api:
    """Threads may share one. `guard` is called before each attempt at a change, and may forbid it by raising."""

    def __init__(self, kubeconfig: str | None, context: str | None) -> None:
        self.guard: Callable[[str], None] = lambda path: None
        self._kubeconfig = kubeconfig
        self._logging_in = threading.Lock()
        self._has_answered = False
        self._login = log_in(kubeconfig, context)
        self.source = self._login.source
        self.server = urlsplit(self._login.address).netloc.rpartition("@")[2]  # without a password

    def get(self, path: str) -> Object | None:
        with tolerating(404):
            return self._request("GET", path)
        return None

    def list(self, resource: Resource, namespace: str = "", **query: str | int) -> Iterator[Object]:
        """With a `limit` it comes in pages, and ends with status 410 if these expire."""
        while True:
            page = self._request("GET", f"{resource.path(namespace)}?{urlencode(query)}")
            yield from page["items"] or ()
            query["continue"] = page["metadata"].get("continue")
            if not query["continue"]:
                return

    def create(self, path: str, body: Object) -> Object:
        return self._request("POST", path, body)

    def patch(self, path: str, changes: Object) -> Object:
        """A `uid` or a `resourceVersion` in the changes' metadata is a precondition."""
        return self._request("PATCH", path, changes)

    def patch_if_unchanged(self, path: str, read: Object, changes: Object) -> bool:
        """Whether nobody else has written the object since it was `read`. If somebody has, nothing is changed."""
        metadata = changes.get("metadata", {}) | {"resourceVersion": read["metadata"]["resourceVersion"]}
        with tolerating(404, 409):
            self.patch(path, changes | {"metadata": metadata})
            return True
        return False

    def delete(self, path: str, **preconditions: str) -> None:
        """Unless it has gone, or no longer meets the preconditions."""
        with tolerating(404, 409):
            self._request("DELETE", path, {"preconditions": preconditions, "propagationPolicy": "Background"})

    def _request(self, method: str, path: str, body: Object | None = None) -> Object:
        deadline = time.monotonic() + _RETRY_SECONDS
        attempts = count()
        while True:
            try:
                return self._authenticated(method, path, body)
            except RefusedError as refusal:
                is_invited = refusal.retry_after and next(attempts) < _MOST_WAITS
                if not _is_transient(refusal, method, path) or (time.monotonic() > deadline and not is_invited):
                    raise
                time.sleep(refusal.retry_after or _RETRY_PAUSE)
            except transport.HTTPError as error:
                if not self._has_answered or time.monotonic() > deadline:
                    raise CutOffError(f"Cannot reach {self.server}, of {self.source}: {_cause(error)}.") from None
                time.sleep(_RETRY_PAUSE)

    def _authenticated(self, method: str, path: str, body: Object | None) -> Object:
        login = self._login
        with tolerating(401):
            return self._send(method, path, body)
        with self._logging_in:
            if self._login is login:  # or another thread has seen to it
                fresh = log_in(self._kubeconfig, login.context)
                if fresh.cluster != login.cluster:
                    raise CutOffError(f"The cluster of {self.source} was changed in the kubeconfig, so the run ends.")
                self._login = fresh
        with tolerating(401):
            return self._send(method, path, body)
        raise CutOffError(f"The credentials of {self.source} have expired or are not valid at {self.server}.")

    def _send(self, method: str, path: str, body: Object | None) -> Object:
        if method != "GET":
            self.guard(path)
        login = self._login
        form = "application/strategic-merge-patch+json" if method == "PATCH" else "application/json"
        options: Object = {"headers": login.headers | {"Content-Type": form}, "timeout": _TIMEOUT, "retries": False}
        try:
            response = login.pool.request(method, login.address + path, json=body, **options)
        except ValueError:  # its text would quote the header
            raise CutOffError(f"The token or the server's address of {self.source} is malformed.") from None
        answer = {}
        with suppress(orjson.JSONDecodeError):
            document = orjson.loads(response.data)
            answer = document if isinstance(document, dict) and "kind" in document else {}
        self._has_answered |= bool(answer)
        if answer and response.status < 300:
            return answer
        if response.status in (401, *_BUSY) or (self._has_answered and response.status >= 400):  # perhaps a proxy's
            raise RefusedError(response.status, answer, response.headers.get("Retry-After", ""))
        raise CutOffError(f"{self.server}, of {self.source}, does not answer as a Kubernetes API server does.")


def _is_transient(refusal: RefusedError, method: str, path: str) -> bool:
    if refusal.status == 429 and path.endswith("/eviction"):  # a budget's answer, which the caller waits out
        return False
    if refusal.retry_after:
        return refusal.status == 429 or refusal.status >= 500
    if METRICS in path:  # a cluster whose metrics server is down answers 503 for good
        return False
    # To a POST, 500 also means that a webhook is down or that a pod has two budgets.
    return refusal.status in _BUSY or (refusal.status == 500 and method != "POST")


def _cause(error: Exception) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "its certificate is not one that the kubeconfig trusts"
    causes = {
        transport.SSLError: "the TLS handshake failed",
        transport.ProxyError: "the proxy does not get through",
        transport.NameResolutionError: "its name is unknown",
        transport.NewConnectionError: "it takes no connection",
        transport.TimeoutError: "it does not answer in time",
    }
    return next((cause for kind, cause in causes.items() if isinstance(error, kind)), "the connection broke")
