"""The RQ worker. RQ takes ids from the queue and forks; our records, not its registries, say what becomes of a job."""

import gc
import logging
import os
import socket
import time
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FrameType
from typing import cast

from redis.exceptions import RedisError, ResponseError
from rq import Queue, Worker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.suspension import WORKERS_SUSPENDED
from rq.worker_registration import clean_worker_registry

from repsc.jit.warm_up import warm_up
from repsc_worker import horse
from repsc_worker.horse import JobMonitor
from repsc_worker.logs import log_context
from repsc_worker.processes import prepare_fork
from repsc_worker.settings import Settings
from repsc_worker.store import upkeep
from repsc_worker.store.attempts import Attempt, hand_back
from repsc_worker.store.connection import TIMEOUT_SECONDS, check_server, is_outage, retry, retry_unless
from repsc_worker.store.database import QUEUE, Database

log = logging.getLogger(__name__)


def work(settings: Settings) -> int:
    """Runs jobs until told to stop. Returns the exit status."""
    database = Database(settings)
    warm_up()  # so that each fork starts with every kernel
    gc.freeze()  # or each fork would copy the pages of every object that its collector visits
    retry(lambda: check_server(database.redis))
    retry(lambda: upkeep.living_workers(database))  # so as not to claim to be ready while it is denied
    worker = JobWorker(database)
    worker.work()
    return 0 if worker.stopping else 1


class JobWorker(Worker):
    # Short, as an idle worker announces itself and sweeps between two waits.
    dequeue_timeout = 1
    connection_timeout = TIMEOUT_SECONDS

    def __init__(self, database: Database) -> None:
        name = upkeep.worker_name_prefix() + uuid.uuid4().hex[:12]
        # RQ's own preparation asks Redis for the client's address, which few users may.
        super().__init__(
            [QUEUE], name, connection=database.redis, serializer=JSONSerializer, worker_ttl=15, prepare_for_work=False
        )
        self.hostname = socket.gethostname()
        self.pid = os.getpid()
        self.log.setLevel(logging.WARNING)
        self.stopping = False
        self._database = database
        self._machine = _machine_name()
        self._beat_at = 0.0
        self._is_registered = False
        self._is_suspended = False
        self._monitor: JobMonitor | None = None

    def bootstrap(self, *_: object) -> None:
        """Unlike RQ's, this starts no thread for commands: a fork should find none, and records say when to stop."""
        log.info("Worker ready", extra={"worker": self.name})

    def teardown(self) -> None:
        with suppress(RedisError):
            self._database.call("withdraw_worker", worker=self.name)
            self.register_death()
        log.info("Worker stopped", extra={"worker": self.name})

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Only takes note, as an exception from here could fall between claiming a job and starting it."""
        self.stopping = self._stop_requested = True
        if self._monitor:
            self._monitor.stop_soon()

    def dequeue_job_and_maintain_ttl(self, *_: object) -> tuple[Job, Queue]:
        """Outlasts any outage, where RQ's ends the worker on some."""
        while not self.stopping:
            if taken := retry_unless(lambda: self.stopping, self._dequeue):
                return taken
        raise StopRequested

    def _dequeue(self) -> tuple[Job, Queue] | None:
        """Takes the id alone. RQ's way fails on a full Redis, which refuses BLMOVE, and on a damaged entry."""
        self.heartbeat()
        was_suspended, self._is_suspended = self._is_suspended, bool(self.connection.exists(WORKERS_SUSPENDED))
        if self._is_suspended != was_suspended:
            log.warning("Worker suspended until `rq resume`" if self._is_suspended else "Worker resumed")
        if self._is_suspended:
            time.sleep(self.dequeue_timeout)
            return None
        queue = self.queues[0]
        try:
            taken = self._database.on_primary(lambda: self.connection.blpop([queue.key], self.dequeue_timeout))
        except ResponseError as error:
            if is_outage(error):
                raise
            log.warning("The queue cannot be read, and is left to the sweep", extra={"cause": str(error)})
            time.sleep(upkeep.SWEEP_SECONDS)
            return None
        job_id = cast(list[bytes], taken)[1] if taken else b""
        return (Job(job_id.decode(), self.connection, self.serializer), queue) if job_id.isalnum() else None

    def check_for_suspension(self, burst: bool) -> None:
        """`_dequeue` checks instead, as RQ's check ends the worker in an outage and misses a worker that is idle."""

    def run_maintenance_tasks(self) -> None:
        """RQ's cleaning would race with the sweep, which does its work."""

    def heartbeat(self, *_: object, **__: object) -> None:
        """At most once a second, as each write waits for the disk."""
        if time.monotonic() - self._beat_at < upkeep.SWEEP_SECONDS:
            return
        self._beat_at = time.monotonic()
        with suppress(RedisError):
            self._database.call("announce_worker", worker=self.name)  # it counts as living for the length of a lease
            upkeep.sweep(self._database)
            self._show_in_registry()

    def _show_in_registry(self) -> None:
        """Only for RQ's tools. A full Redis refuses it, and the work goes on."""
        if not self._is_registered:
            self.connection.unlink(self.key)  # of a registration whose reply was lost
            self.register_birth()
            self._is_registered = True
            clean_worker_registry(self.queues[0])
        with self.connection.pipeline() as pipeline:
            self.set_state("busy" if self._monitor else "idle", pipeline)
            super().heartbeat(pipeline=pipeline)
            pipeline.execute()

    def execute_job(self, job: Job, queue: Queue) -> None:
        claim = f"{self.name}/{uuid.uuid4().hex[:12]}"
        try_claim = partial(Attempt.claim, self._database, job.id, claim, self._machine)
        attempt = retry_unless(lambda: self.stopping, try_claim)
        if not attempt:
            if self.stopping:  # the claim may have gone through, and only its reply been lost
                hand_back(self._database, job.id, claim)
            return
        with log_context(job_id=job.id, request_id=attempt.job.fields["request_id"], attempt=attempt.job.attempts):
            self._monitor = JobMonitor(attempt)
            if self.stopping:
                self._monitor.stop_soon()
            exit_pipe, write_end = os.pipe()
            self.fork_work_horse(job, queue)
            os.close(write_end)
            self._monitor.follow(self.horse_pid, exit_pipe, self.heartbeat)
            os.close(exit_pipe)
            self._monitor = None

    def main_work_horse(self, job: Job, queue: Queue) -> None:
        try:
            assert self.pid and self._monitor
            prepare_fork(self.pid)
            horse.run(self._monitor.attempt, self._monitor.progress)
        except BaseException:
            log.exception("The work horse met a fault in repsc")
            os._exit(1)
        os._exit(0)


def _machine_name() -> str:
    """The same for all workers that draw on the same cores, also from separate containers."""
    try:
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()}{sorted(os.sched_getaffinity(0))}"
    except OSError:
        return socket.gethostname()
