"""A job's documents are stored compressed, and come back as they were."""

import json

from benchmarks.generators import load_balancing
from repsc_worker.store.blobs import CHUNK_BYTES
from tests.service.cases import WAIT


def stored_bytes(service):
    return int(service.embedded("HGET", "repsc:state", "stored_bytes"))


def test_a_small_change_stores_a_small_part_of_its_request(service):
    request = load_balancing(3000, 100, previous=True).request(max_moves=0, best_effort=True)
    service.client.post("/jobs", json=request, headers=WAIT)
    before = stored_bytes(service)
    job = service.client.post("/jobs", json=request | {"seed": 1}, headers=WAIT).json()
    assert job["result"]["assignments"] == request["previous"]
    assert stored_bytes(service) - before < 0.2 * len(json.dumps(request))


def test_a_result_that_unpacks_to_many_chunks_is_streamed_whole(service):
    previous = {f"{'long-' * 40}{node}": node % 2 for node in range(15_000)}
    request = {"graph": {}, "k": 2, "previous": previous, "max_moves": 0}
    reply = service.client.post("/jobs", json=request, headers=WAIT | {"Accept-Encoding": "identity"})
    assert int(reply.headers["Content-Length"]) == len(reply.content) > 2 * CHUNK_BYTES
    assert reply.json()["result"]["assignments"] == previous
    assert len(service.client.get(f"/jobs/{reply.json()['id']}/assignments").text.splitlines()) == 15_001
