"""The store's reasons for not taking a job or a graph, in words."""

from worker.failures import Failure
from worker.settings import Settings
from worker.store.blobs import BlobLostError


def refusal(reason: bytes, settings: Settings) -> Failure:
    return {
        b"queue-full": Failure(
            "queue-full",
            f"{settings.max_queued_jobs:,} jobs are waiting (REPSC_MAX_QUEUED_JOBS); try again later, or add workers.",
        ),
        b"storage-full": Failure(
            "storage-full",
            f"Jobs and graphs would take more than {settings.max_stored_bytes:,} bytes (REPSC_MAX_STORED_BYTES); "
            "delete some, wait until they expire, or raise the limit.",
        ),
        b"graph-gone": Failure(
            "unknown-graph", "A graph of the request was deleted just now; send it to POST /graphs."
        ),
        b"draft-lost": BlobLostError(),
    }[reason]
