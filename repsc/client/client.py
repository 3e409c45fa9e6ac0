"""The client of the service."""

import math
import os
import random
import ssl
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote, urlencode

import httpx
import orjson
from pydantic import BaseModel, ValidationError

from repsc.client.encoding import AnyRequest, encoded
from repsc.client.plan import Plan
from repsc.contract.job import ListedJob, StoredGraph
from repsc.contract.progress import Listener
from repsc.errors import (
    AuthenticationError,
    JobCancelledError,
    NotFoundError,
    RepscError,
    ServiceError,
    UnavailableError,
    WaitTimeoutError,
    error_of,
)

_PASSING_STATUSES = (408, 429, 502, 503, 504)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_UPLOAD_SECONDS = 300  # the service reads a whole graph before it answers
_FIRST_PAUSE_SECONDS = 0.2
_LONGEST_PAUSE_SECONDS = 5.0
Answer = TypeVar("Answer", bound=BaseModel)

_KEEP_SECONDS = 600
_WEEK_SECONDS = 7 * 24 * 3600
_HELD_SECONDS = 20  # below the time after which proxies commonly give up
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 1  # for an answer that was asked for in time, or that the service held until the deadline
_CANCEL_SECONDS = 2
_CHUNK_BYTES = 1 << 16


class Deadline:
    """The end of a caller's timeout, which bounds every call, retry and pause on the way."""

    def __init__(self, seconds: float | None = None, grace: float = _GRACE_SECONDS) -> None:
        self.seconds = math.inf if seconds is None else seconds
        if math.isnan(self.seconds):
            raise RepscError("timeout is nan: it should be a number of seconds, or None.")
        self._end = time.monotonic() + max(self.seconds, 0)
        self._grace = grace

    def left(self) -> float:
        return max(self._end - time.monotonic(), 0)

    def left_for_answer(self) -> float:
        return max(self._end + self._grace - time.monotonic(), 0)

    def bound(self, function: Callable[[], bytes]) -> bytes:
        """httpx bounds each read and write, but neither their sum nor the look-up of a name. So a thread waits."""
        if self.seconds > threading.TIMEOUT_MAX / 2:
            return function()
        answer: Future[bytes] = Future()

        def work() -> None:
            try:
                answer.set_result(function())
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return answer.result(self.left_for_answer())

    def bound_each(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """So that a transfer ends once nobody waits for it."""
        for chunk in chunks:
            if not self.left_for_answer():
                raise TimeoutError
            yield chunk


def _seconds_until(retry_after: str) -> float:
    """The header holds a number of seconds or a date."""
    if retry_after.isdecimal():
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    return 0


def _host(url: str) -> str:
    with suppress(httpx.InvalidURL):
        parts = httpx.URL(url)
        is_plain = not (parts.userinfo or {" ", "?", "#"} & set(url))
        has_valid_port = parts.port is None or 0 < parts.port < 2**16
        if is_plain and has_valid_port and parts.scheme in ("http", "https") and parts.host:
            return parts.host
    raise ServiceError("The service's address should look like http://127.0.0.1:8000.")


class Job(ListedJob):
    """A job and, once it has succeeded, its plan."""

    result: Plan | None = None


class Client:
    """The service at `url`. Threads may share one client.

    `api_key` is REPSC_API_KEY by default. While the service is away or busy, a call is tried again for `patience`
    seconds, and `on_retry` is told why. Every failure is a RepscError.
    """

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        patience: float = 60,
        on_retry: Callable[[str], None] | None = None,
    ) -> None:
        api_key = api_key or os.environ.get("REPSC_API_KEY")
        if api_key and not (api_key.isascii() and api_key.isprintable() and api_key == api_key.strip()):
            raise AuthenticationError("The API key holds a character that cannot be sent in a header; check it.")
        if not patience >= 0:
            raise RepscError(f"The time for retries is {patience}: it should be a number of seconds from 0.")
        self._url = url.rstrip("/")
        self._patience = patience
        self._on_retry = on_retry
        self._http = httpx.Client(
            headers={"Authorization": f"Bearer {api_key}"} if api_key else None,
            trust_env=_host(url) not in _LOOPBACK,  # a proxy's loopback is not ours
            verify=ssl.create_default_context(),  # the system's authorities, which include a company's own
        )

    def plan(self, request: AnyRequest, *, timeout: float | None = None, on_progress: Listener | None = None) -> Plan:
        """Submits the body of POST /jobs and waits for its result.

        `timeout` bounds the whole call, which cancels its job on the way out if it has no result, as after Ctrl-C.
        The service keeps the job for ten minutes, so that planning every few seconds does not fill its store.
        """
        deadline = Deadline(timeout)
        job_id = self._submit(request, _KEEP_SECONDS, None, deadline)
        try:
            return self._typed(Plan, self._wait(job_id, deadline, on_progress))
        except BaseException:
            self.abandon(job_id)
            raise

    def submit(self, request: AnyRequest, *, keep_seconds: float | None = None, key: str | None = None) -> str:
        """The id of a new job, without waiting for it.

        `keep_seconds` is how long the service keeps it once it has ended; by default, as long as it keeps any. With
        an idempotency `key` of your own, a later call returns the same job.
        """
        return self._submit(request, keep_seconds, key, Deadline())

    def _submit(self, request: AnyRequest, keep_seconds: float | None, key: str | None, deadline: Deadline) -> str:
        if key is not None and not (key and key.isascii() and key.isprintable() and key == key.strip()):
            raise RepscError(f"key is {key!r}: it should be printable ASCII, without a space at either end.")
        path = "/jobs"
        if keep_seconds is not None:
            # The key is forgotten with the job, which must therefore outlast every retry.
            retries = min(_UPLOAD_SECONDS + self._patience, _WEEK_SECONDS)
            path += f"?ttl_seconds={max(keep_seconds, retries)}"
        headers = {"Content-Type": "application/json", "Idempotency-Key": key or uuid.uuid4().hex}
        job = self._json("POST", path, body=encoded(request), headers=headers, deadline=deadline)
        return self._typed(ListedJob, job).id

    def job(self, job_id: str) -> Job:
        """The job as it stands."""
        return self._typed(Job, self._json("GET", _path_of(job_id)))

    def wait(self, job_id: str, *, timeout: float | None = None, on_progress: Listener | None = None) -> Plan:
        """The job's result, once it has one. `on_progress` is called with the stage and the fraction done."""
        return self._typed(Plan, self.wait_for_json(job_id, timeout=timeout, on_progress=on_progress))

    def wait_for_json(
        self, job_id: str, *, timeout: float | None = None, on_progress: Listener | None = None
    ) -> dict[str, Any]:
        """As `wait`, but the result as it was sent, with any fields that this release does not know."""
        return self._wait(job_id, Deadline(timeout), on_progress)

    def _wait(self, job_id: str, deadline: Deadline, on_progress: Listener | None) -> dict[str, Any]:
        longest_held = 1 if on_progress else _HELD_SECONDS
        while True:
            headers = {"Prefer": f"wait={min(deadline.left(), longest_held):.2f}"}
            document = self._json("GET", _path_of(job_id), headers=headers, deadline=deadline)
            job = self._typed(ListedJob, document)
            if job.status == "succeeded":
                return document["result"]
            if job.error:
                raise error_of(job.error.type, job.error.detail, job.error.status)
            if job.status == "cancelled":
                raise JobCancelledError(f"The job {job.id} was cancelled.")
            if not deadline.left():
                raise WaitTimeoutError(f"The job {job.id} was still {job.status} after {deadline.seconds:g} seconds.")
            if on_progress:
                on_progress(job.progress.stage, job.progress.fraction)
            time.sleep(_POLL_SECONDS)  # a proxy may have dropped Prefer

    def cancel(self, job_id: str) -> Job:
        """Stops a job. One that has ended already stays as it is: see its `status`."""
        return self._typed(Job, self._json("POST", f"{_path_of(job_id)}/cancel"))

    def abandon(self, job_id: str) -> None:
        """Cancels a job if that is quickly done, for a program on its way out."""
        with suppress(RepscError):
            self._call("POST", f"{_path_of(job_id)}/cancel", deadline=Deadline(_CANCEL_SECONDS, grace=0))

    def delete(self, job_id: str) -> None:
        """Stops a job and forgets it, unless it is gone already."""
        with suppress(NotFoundError):
            self._call("DELETE", _path_of(job_id))

    def upload(self, file: str | os.PathLike[str] | bytes, **hints: str | int | bool) -> StoredGraph:
        """Stores a graph file, for requests to name as `{"id": stored.id}`. `hints` are those of POST /graphs."""
        if not isinstance(file, bytes):
            hints.setdefault("filename", Path(file).name)
            file = Path(file).read_bytes()
        path = f"/graphs?{urlencode(hints, errors='replace')}"
        headers = {"Content-Type": "application/octet-stream"}
        return self._typed(StoredGraph, self._json("POST", path, body=file, headers=headers))

    def get(self, path: str) -> bytes:
        """The body of any other route, such as /examples/rebalancing."""
        return self._call("GET", "/" + path.lstrip("/"))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _typed(self, model: type[Answer], document: Any) -> Answer:
        try:
            return model.model_validate(document)
        except ValidationError as error:
            field = ".".join(map(str, error.errors()[0]["loc"])) or "object"
            raise ServiceError(f"{self._url} sent no valid {field}; is it a repsc service?") from None

    def _json(self, method: str, path: str, **more: Any) -> Any:
        answer = self._call(method, path, **more)
        try:
            return orjson.loads(answer)
        except ValueError:
            raise ServiceError(f"{self._url} does not answer in JSON; is it a repsc service?") from None

    def _call(
        self,
        method: str,
        path: str,
        *,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        deadline: Deadline | None = None,
    ) -> bytes:
        """The answer's body. Only what is safe to repeat may be sent."""
        deadline = deadline or Deadline()
        attempt = partial(self._attempt, method, path, body, headers or {}, deadline)
        late = f"The timeout of {deadline.seconds:g} seconds is too short"
        first_failure = None
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                return deadline.bound(attempt)
            except TimeoutError:
                raise WaitTimeoutError(f"{late}: {self._url} has not answered.") from None
            except UnavailableError as error:
                now = time.monotonic()
                first_failure = first_failure or now
                patience = self._patience - (now - first_failure)
                if deadline.left() <= min(error.retry_after, patience):
                    raise WaitTimeoutError(f"{late}: {error.detail}") from error
                if patience <= 0 or error.retry_after > patience:
                    raise
                if self._on_retry:
                    self._on_retry(error.detail)
                jittered = pause * random.uniform(0.5, 1)  # so that clients do not all return at once
                time.sleep(max(min(jittered, patience, deadline.left()), error.retry_after))
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _attempt(
        self, method: str, path: str, body: bytes | None, headers: Mapping[str, str], deadline: Deadline
    ) -> bytes:
        longest = deadline.left_for_answer() + _GRACE_SECONDS  # by then the caller has gone
        answer_seconds = _ANSWER_SECONDS if body is None else _UPLOAD_SECONDS
        timeout = httpx.Timeout(min(answer_seconds, longest), connect=min(_CONNECT_SECONDS, longest))
        chunks = None
        if body is not None:
            chunks = deadline.bound_each(body[at : at + _CHUNK_BYTES] for at in range(0, len(body), _CHUNK_BYTES))
            headers = {**headers, "Content-Length": str(len(body))}
        try:
            with self._http.stream(
                method, self._url + path, content=chunks, headers=headers, timeout=timeout
            ) as response:
                content = b"".join(deadline.bound_each(response.iter_bytes()))
        except httpx.RequestError as error:
            kind = ServiceError if "CERTIFICATE_VERIFY_FAILED" in str(error) else UnavailableError
            raise kind(f"{self._url} does not answer: {str(error).rstrip('.') or type(error).__name__}.") from None
        if not response.is_success:
            raise self._refusal(response, content)
        return content

    def _refusal(self, response: httpx.Response, content: bytes) -> RepscError:
        if response.status_code == 401:
            fault = "does not know this" if "Authorization" in self._http.headers else "needs an"
            return AuthenticationError(f"{self._url} {fault} API key; set REPSC_API_KEY.")
        if response.has_redirect_location:
            return ServiceError(f"{self._url} redirects to {response.headers['Location']}; use that service's address.")
        try:
            problem = orjson.loads(content)
            error = error_of(problem["type"], problem["detail"], response.status_code)
        except (ValueError, LookupError, TypeError, AttributeError):
            error = ServiceError(f"{self._url} answered {response.status_code} {response.reason_phrase}.")
        if response.status_code not in _PASSING_STATUSES:
            return error
        passing = UnavailableError(error.detail)
        passing.code = error.code
        passing.retry_after = _seconds_until(response.headers.get("Retry-After", ""))
        return passing


def _path_of(job_id: str) -> str:
    return f"/jobs/{quote(job_id, safe='')}"
