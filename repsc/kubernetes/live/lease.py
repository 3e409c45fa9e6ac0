"""One run acts at a time: the one that holds a Lease. No clocks are compared, as those of two machines may differ."""

import math
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from repsc.errors import RepscError, quote
from repsc.kubernetes.live.api import LEASES, Api, CutOffError, Object, RefusedError

NAMESPACE = "kube-system"
NAME = "repsc-rebalance"
PATH = LEASES.path(NAMESPACE, NAME)

_DURATION = 30  # seconds without a renewal, after which the holder counts as dead
_RENEWAL = 2
_TRUSTED = 10  # a change that comes later after a renewal waits for the next


class Lease:
    """While it is entered, the API makes no change unless the Lease is still this run's."""

    def __init__(self, api: Api, tell: Callable[[str], None]) -> None:
        self._api, self._tell = api, tell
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
        if (found := self._api.get(PATH)) is None:
            with suppress(RefusedError):  # another run may have been quicker
                self._api.create(LEASES.path(NAMESPACE), {"metadata": {"name": NAME}})
            found = self._read()
        if _holder(found):
            found = self._outwait(found)
        self._renewed = time.monotonic()
        self._replace(found, claim | {"renewTime": _now()})
        if (holder := _holder(self._read())) != self._identity:
            raise _busy(holder)

    def _outwait(self, found: Object) -> Object:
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
        if path != PATH and time.monotonic() - self._renewed > _TRUSTED:
            with self._renewing:
                self._renew()

    def _renew(self) -> None:
        asked = time.monotonic()
        if not self._write({"renewTime": _now()}):
            self._renewed = -math.inf
            raise CutOffError(f"This run has lost the Lease {NAMESPACE}/{NAME}, and leaves the cluster to another.")
        self._renewed = asked

    def _write(self, spec: Object) -> bool:
        """Whether the Lease was still this run's."""
        while (found := self._api.get(PATH)) and _holder(found) == self._identity:
            if self._replace(found, spec):
                return True
        return False

    def _replace(self, found: Object, spec: Object) -> bool:
        """Whether nobody else wrote first."""
        unchanged = {"resourceVersion": found["metadata"]["resourceVersion"]}
        try:
            self._api.patch(PATH, {"metadata": unchanged, "spec": spec})
        except RefusedError as refusal:
            if refusal.status != 409:
                raise
            return False
        return True

    def _read(self) -> Object:
        if (found := self._api.get(PATH)) is None:
            raise RepscError(f"The Lease {NAMESPACE}/{NAME} is missing and cannot be made; nothing was changed.")
        return found


def _holder(lease: Object) -> str:
    return lease["spec"].get("holderIdentity") or ""


def _busy(holder: str) -> RepscError:
    return RepscError(f"Another run, {quote(holder)}, is at work on this cluster; nothing was changed.")


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
