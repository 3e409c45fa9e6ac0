"""G and R of a job on their way in: written in the request, or stored and read no further than the checks need."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

from repsc.errors import quote
from repsc.formats.stored import nodes_length, pack_graph, unpack_graph, unpack_nodes
from repsc.graphs.graph import Graph
from repsc.request_body import GraphReference
from repsc_service.api import workload
from repsc_worker.failures import Failure
from repsc_worker.specification import Shape
from repsc_worker.store import blobs, graphs
from repsc_worker.store.blobs import Blob
from repsc_worker.store.database import Database

_HEADER_BYTES = 64  # of a packed graph


@dataclass(frozen=True)
class Input:
    id: str
    shape: Shape
    nodes: Sequence[str]
    load: Callable[[], Graph]
    packed: bytes | None = None  # unless it is stored already


def node_count(graph: Input, representation: Input) -> int:
    """Of both together."""
    ours, theirs = graph.nodes, representation.nodes
    return len(ours) + (len(set(theirs).difference(ours)) if theirs and ours != theirs else 0)


class Inputs:
    """Of one owner."""

    def __init__(self, database: Database, owner: str) -> None:
        self._database, self._owner = database, owner

    def resolve(self, role: str, graph_id: str, graph: Graph | GraphReference) -> Input:
        if isinstance(graph, Graph):
            return Input(graph_id, Shape.of(graph), graph.nodes, lambda: graph, pack_graph(graph))
        return self.uploaded(f"{role}.id", graph_id)

    def uploaded(self, field: str, graph_id: str) -> Input:
        """`field` is where the request gave the id."""
        if not (upload := graphs.get(self._database, self._owner, graph_id)):
            raise Failure(
                "unknown-graph",
                f"{field} is {quote(graph_id)}, but no such graph is stored; it may have expired. "
                "Send the file to POST /graphs, and use the id that comes back.",
            )
        shape = Shape(**{count.name: upload.document[count.name] for count in fields(Shape)})
        return self.stored(graph_id, shape, upload.blob)

    def stored(self, graph_id: str, shape: Shape, blob: Blob) -> Input:
        prefix = self._read(blob, nodes_length(self._read(blob, _HEADER_BYTES)))
        return Input(graph_id, shape, unpack_nodes(prefix), lambda: unpack_graph(self._read(blob, blob.size)))

    def _read(self, blob: Blob, length: int) -> bytes:
        workload.announce(length)
        return blobs.read(self._database, blob, length)
