"""HTTP to the service: each call is tried again for as long as its failure may pass."""

import random
import ssl
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import orjson

from repsc.errors import AuthenticationError, RepscError, ServiceError, UnavailableError, error_of

_PASSING_STATUSES = (408, 429, 502, 503, 504)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
UPLOAD_SECONDS = 300  # the service reads a whole graph before it answers
_FIRST_PAUSE_SECONDS = 0.2
_LONGEST_PAUSE_SECONDS = 5.0


class Connection:
    def __init__(self, url: str, api_key: str | None, patience: float, on_retry: Callable[[str], None] | None) -> None:
        if api_key and not (api_key.isascii() and api_key.isprintable() and api_key == api_key.strip()):
            raise AuthenticationError("The API key holds a character that cannot be sent in a header; check it.")
        if not patience >= 0:
            raise RepscError(f"The time for retries is {patience}: it should be a number of seconds from 0.")
        self.url = url.rstrip("/")
        self.patience = patience
        self._on_retry = on_retry
        self._http = httpx.Client(
            headers={"Authorization": f"Bearer {api_key}"} if api_key else None,
            trust_env=_host(url) not in _LOOPBACK,  # a proxy's loopback is not ours
            verify=ssl.create_default_context(),  # the system's authorities, which include a company's own
        )

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, **more: Any) -> Any:
        answer = self.call(method, path, **more)
        try:
            return orjson.loads(answer)
        except ValueError:
            raise ServiceError(f"{self.url} does not answer in JSON; is it a repsc service?") from None

    def call(
        self,
        method: str,
        path: str,
        *,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        patience: float | None = None,
    ) -> bytes:
        """The answer's body. Only what is safe to repeat may be sent."""
        timeout = httpx.Timeout(_ANSWER_SECONDS if body is None else UPLOAD_SECONDS, connect=_CONNECT_SECONDS)
        request = self._http.build_request(method, self.url + path, content=body, headers=headers, timeout=timeout)
        patience = self.patience if patience is None else patience
        first_failure, pause = None, _FIRST_PAUSE_SECONDS
        while True:
            try:
                return self._attempt(request)
            except UnavailableError as error:
                now = time.monotonic()
                first_failure = first_failure or now
                left = patience - (now - first_failure)
                if left <= 0 or error.retry_after > left:
                    raise
                if self._on_retry:
                    self._on_retry(error.detail)
                jittered = pause * random.uniform(0.5, 1)  # so that clients do not all return at once
                time.sleep(max(min(jittered, left), error.retry_after))
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _attempt(self, request: httpx.Request) -> bytes:
        try:
            response = self._http.send(request)
        except httpx.RequestError as error:
            kind = ServiceError if "CERTIFICATE_VERIFY_FAILED" in str(error) else UnavailableError
            raise kind(f"{self.url} does not answer: {str(error).rstrip('.') or type(error).__name__}.") from None
        if not response.is_success:
            raise self._refusal(response)
        return response.content

    def _refusal(self, response: httpx.Response) -> RepscError:
        if response.status_code == 401:
            fault = "does not know this" if "Authorization" in self._http.headers else "needs an"
            return AuthenticationError(f"{self.url} {fault} API key; set REPSC_API_KEY.")
        if response.has_redirect_location:
            return ServiceError(f"{self.url} redirects to {response.headers['Location']}; use that service's address.")
        try:
            problem = orjson.loads(response.content)
            error = error_of(problem["type"], problem["detail"], response.status_code)
        except (ValueError, LookupError, TypeError, AttributeError):
            error = ServiceError(f"{self.url} answered {response.status_code} {response.reason_phrase}.")
        if response.status_code not in _PASSING_STATUSES:
            return error
        passing = UnavailableError(error.detail)
        passing.code = error.code
        passing.retry_after = _seconds_until(response.headers.get("Retry-After", ""))
        return passing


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
