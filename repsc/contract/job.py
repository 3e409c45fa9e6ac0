"""What the service says of a job, an upload or a refusal. Like a result, each may come from a later release."""

from datetime import datetime
from typing import Literal

from repsc.contract.fields import Auto
from repsc.contract.request import Algorithm, Effort, Load, Rank
from repsc.contract.result import Later, Metrics, Model, Notice, Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Problem(Model):
    """Why a request was refused or a job failed (RFC 9457)."""

    type: str
    """Stable, for programs to test: `urn:repsc:problem:` and a code."""
    title: str
    status: int
    detail: str
    """The field or line, the value and the remedy."""


class Progress(Model):
    """How far the current attempt is."""

    stage: str
    """In order: `queued`, `loading`, `basis`, `embedding`, `rounding`, `refining`, `metrics`, `storing`, `done`."""
    fraction: float
    """Of the whole job, from 0 to 1."""


class Summary(Model):
    """Enough to tell the job from others in a list."""

    title: str | None = None
    """The request's."""
    source: Literal["roster", "kubernetes"] | Later | None = None
    """What the request's `source` is of, if it has one."""
    k: int | Auto
    """As it was asked for."""
    algorithm: Algorithm | Later
    refined: bool | None = None
    """Whether a search improves the algorithm's result. Null for a job of an earlier release, as is `load`."""
    load: Load | Later | None = None
    spread: float
    rank: Rank | Later
    effort: Effort | Later
    seed: int
    nodes: int
    """In G and R together."""
    edges: int
    """In G."""
    metrics: Metrics | None
    """Once it has succeeded."""


class ListedJob(Model):
    """A job without its result."""

    id: str
    status: Status | Later
    """The last three are final."""
    attempts: int
    """How often a worker has started on it. More than once means that a worker died or was stopped."""
    created_at: datetime
    started_at: datetime | None
    """Of the latest attempt."""
    finished_at: datetime | None
    expires_at: datetime | None
    """When it will be forgotten. A job that has not ended does not expire."""
    progress: Progress
    summary: Summary
    error: Problem | None
    """Why it failed."""


class Job(ListedJob):
    """A job and, once it has succeeded, its result."""

    result: Result | None


class JobPage(Model):
    """Jobs, newest first."""

    jobs: list[ListedJob]
    next_cursor: str | None
    """The `cursor` of the next page; null on the last."""


class StoredGraph(Model):
    """An uploaded graph."""

    id: str
    """The same for the same graph, however its file was written."""
    format: str
    """What the file was read as."""
    nodes: int
    edges: int
    groups: int
    memberships: int
    """The sizes of the groups, added up."""
    warnings: list[Notice]
    """Whatever was dropped, merged or guessed."""
    expires_at: datetime
    """Each upload of the graph, and each job on it, moves this on."""
