"""Traffic between services, as monitoring and tracing tools report it.

Rates come from a Prometheus query or from Kiali's graph of a mesh. Calls are counted in the traces of Jaeger, Zipkin
and OpenTelemetry, or taken from their lists of dependencies.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.graphs.graph import Graph
from repsc.io.builder import GraphBuilder, counted
from repsc.io.graphs.attributes import require_weight
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.tables import column_names
from repsc.io.tables.ids import places

TOOLS = ("prometheus", "kiali", "otlp", "jaeger", "zipkin")
_UNKNOWN = ("", "unknown", "PassthroughCluster", "BlackHoleCluster")  # Istio's words for whatever lies outside the mesh

Ends = tuple[str | None, str | None]  # the caller and the callee

_OWNERS = ("deployment", "statefulset", "daemonset", "cronjob", "k8s_job", "replicaset", "replicationcontroller", "pod")
# Each tool's labels for the two ends. The nearer one comes to naming a workload, the earlier it stands.
_ENDS: list[tuple[tuple[str, ...], tuple[str, ...]]] = [
    (  # Istio, Hubble
        ("source_workload", "source_canonical_service", "source_app"),
        ("destination_workload", "destination_canonical_service", "destination_app", "destination_service_name"),
    ),
    (("k8s_src_owner_name",), ("k8s_dst_owner_name",)),  # Beyla
    (_OWNERS, tuple(f"dst_{owner}" for owner in (*_OWNERS, "service"))),  # Linkerd
    (("client",), ("server",)),  # service graphs made from traces
]
_NAMESPACE_TAILS = ("namespace", "workload_namespace", "k8s_namespace_name", "service_namespace")
_BYTES_PER_REQUEST = 1000  # a rough size, so that TCP's bytes a second do not drown the requests a second
_PASSING = ("service", "aggregate")
_LONGEST_CHAIN = 8

_Flows = dict[tuple[str, str], float]
_End = dict[str, list[str]]  # each label that may name the end, with those that may give its namespace

_NAMESPACE_TAGS = ("k8s.namespace.name", "istio.namespace", "service.namespace")
_PEER_TAGS = ("peer.service", "service.peer.name")
_CALLEE_TAGS = ("server.address", "net.peer.name", "peer.hostname", "db.system.name", "db.system", "messaging.system")
_ADDRESS = re.compile(r"localhost|[\d.]+(:\d+)?|.*:.*:.*")  # names no service

_Key = tuple[str, str, bool]
_START = re.compile(rb'\s*\{\s*"(resourceSpans|resource_spans|result|batches)"')
_BETWEEN_DOCUMENTS = re.compile(rb"\}(?=[ \t]*+[\r\n]\s*+\{)")
_NAMES = ("k8s.deployment.name", "k8s.statefulset.name", "k8s.daemonset.name", "service.name")
_KINDS = {"2": "server", "3": "client", "4": "producer", "5": "consumer"}


def workload(name: object, namespace: object = None) -> str | None:
    """None for an end that the tool could not name."""
    if not isinstance(name, str) or name in _UNKNOWN:
        return None
    return f"{namespace}/{name}" if isinstance(namespace, str) and namespace not in _UNKNOWN else name


def graph_of_calls(calls: Collection[tuple[Ends, float]], workloads: Iterable[str | None] = ()) -> GraphBuilder:
    named = [(ends, amount) for ends, amount in calls if all(ends)]
    index: dict[str, int] = {}
    places(filter(None, [*workloads, *(end for ends, _ in calls for end in ends)]), index)
    sources, targets = (places((str(ends[side]) for ends, _ in named), index) for side in (0, 1))
    builder = GraphBuilder(list(index), sources, targets, np.array([amount for _, amount in named], np.float64))
    if dropped := len(calls) - len(named):
        detail = f"Dropped {counted(dropped, 'flow')} with an unknown end."
        builder.warnings.append(RepscWarning("unknown-ends", detail))
    return builder


def objects(value: object, field: str) -> list[dict[str, Any]]:
    """Go writes an empty list as null."""
    items = [] if value is None else value
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise RepscError(f"{field} is {quote(value)}: it should be a list of objects.")
    return items


def inside(value: Any, *keys: str | int) -> Any:
    """What stands at a path of keys and positions, or None."""
    for key in keys:
        if isinstance(value, dict):
            value = value.get(key)
        else:
            value = value[key] if isinstance(value, list) and isinstance(key, int) and key < len(value) else None
    return value


def _field(value: Any, *names: str) -> Any:
    """Under the first of its names that is there."""
    for name in names if isinstance(value, dict) else ():
        if value.get(name) is not None:
            return value[name]
    return None


def _end_name(end: _End, labels: dict[str, Any]) -> str | None:
    """Series differ in which labels they have, so each takes the first that says something."""
    for label, candidates in end.items():
        namespace = next(filter(None, (workload(labels.get(name)) for name in candidates)), None)
        if name := workload(labels.get(label), namespace):
            return name
    return None


def read_prometheus(value: Any, hints: Hints) -> GraphBuilder:
    if inside(value, "errorType"):
        raise RepscError(f"The file holds an error of Prometheus, {quote(value.get('error'))}; correct the query.")
    if not (series := objects(inside(value, "data", "result"), "data.result")):
        raise RepscError("The Prometheus query found no series; check its metric, labels and time.")
    labels = objects([each.get("metric", {}) for each in series], "The series' metric")
    source, target = _ends(list(dict.fromkeys(name for each in labels for name in each)), hints)
    samples = [_samples(each, f"data.result[{row}]") for row, each in enumerate(series)]
    times = {time for found in samples for time in found}
    steps = max(1, len(times)) if "values" in series[0] else 1
    # Istio reports a call at both of its ends, so the reporters are compared and not added.
    flows: dict[Ends, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for each, found in zip(labels, samples, strict=True):
        ends = _end_name(source, each), _end_name(target, each)
        if all(ends) or each.get("direction") != "inbound":  # Linkerd's repeat the outbound series, without the caller
            flows[ends][str(each.get("reporter"))] += sum(found.values()) / steps
    calls = [(ends, require_weight(max(totals.values()), "A sum of series")) for ends, totals in flows.items()]
    return graph_of_calls(calls)


def _ends(names: list[str], hints: Hints) -> list[_End]:
    ends: list[Sequence[str]] = [[label] for label in hints.column_list[:2]]
    ends = ends or next((list(pair) for pair in _ENDS if all(set(end) & set(names) for end in pair)), [])
    if not ends and (columns := column_names.named_ends(names)):
        ends = [[names[column]] for column in columns]
    ends = [[label for label in end if label in names] for end in ends]
    if len(ends) < 2 or not all(ends) or ends[0] == ends[1]:
        raise RepscError(
            f"It is not clear which labels of the series name the two ends: they have {quote_some(names, 12) or 'none'}"
            ". Sum by source_workload and destination_workload, or set columns to two labels."
        )
    return [{label: _namespace_labels(label, names) for label in end} for end in ends]


def _namespace_labels(label: str, names: list[str]) -> list[str]:
    """Those that share the longest beginning with the end's come first. A bare `namespace` goes with a bare owner."""
    words = label.split("_")
    stems = ["_".join(words[:count]) for count in range(len(words), label.startswith("k8s_"), -1)]
    candidates = [f"{stem}_{tail}" for stem in stems for tail in _NAMESPACE_TAILS]
    candidates += ["exported_namespace", "namespace"] if label in _OWNERS else []
    return [name for name in candidates if name in names]


def _samples(series: dict[str, Any], field: str) -> dict[str, float]:
    """Values by their time. NaN is what a ratio gives where nothing flowed."""
    pairs = series["values"] if "values" in series else [series.get("value")]
    if not isinstance(pairs, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise RepscError(f"{field} is {quote(series)}: it should have a value, as a time and a number.")
    return {str(time): require_weight(value, f"{field}.value") for time, value in pairs if value != "NaN"}


def read_kiali(value: Any, limits: Limits) -> GraphBuilder:
    nodes, edges = (_elements(value, part) for part in ("nodes", "edges"))
    by_id = {str(node.get("id")): node for node in nodes if not node.get("isBox") and node.get("nodeType") != "box"}
    protocols: dict[str, _Flows] = defaultdict(lambda: defaultdict(float))
    for row, edge in enumerate(edges):
        source, target = str(edge.get("source")), str(edge.get("target"))
        if source not in by_id or target not in by_id:
            raise RepscError(f"elements.edges[{row}] is {quote(edge)}: its ends should be among the nodes.")
        protocol = str(inside(edge, "traffic", "protocol"))
        written = inside(edge, "traffic", "rates", protocol) or 0  # an idle edge has no rate
        amount = require_weight(written, f"elements.edges[{row}].traffic.rates.{protocol}")
        protocols[protocol][source, target] += amount
    # In a graph of services alone, they are what there is to place.
    has_workloads = inside(value, "graphType") != "service"
    passing = {key for key, node in by_id.items() if has_workloads and node.get("nodeType") in _PASSING}
    is_mixed = "tcp" in protocols and not protocols.keys().isdisjoint(("http", "grpc"))
    rates: dict[Ends, float] = defaultdict(float)
    for protocol, flows in protocols.items():
        unit = _BYTES_PER_REQUEST if is_mixed and protocol == "tcp" else 1
        for (source, target), amount in _passed_on(flows, passing, limits).items():
            rates[_name(by_id[source]), _name(by_id[target])] += amount / unit
    calls = [(ends, require_weight(amount, "A sum of rates")) for ends, amount in rates.items()]
    builder = graph_of_calls(calls, (_name(node) for key, node in by_id.items() if key not in passing))
    if is_mixed:
        detail = f"Kiali gives TCP in bytes and the rest in requests; {_BYTES_PER_REQUEST:,} bytes count as a request."
        builder.warnings.append(RepscWarning("mixed-units", detail))
    return builder


def _elements(value: Any, part: str) -> list[dict[str, Any]]:
    field = f"elements.{part}"
    return objects([element.get("data") for element in objects(inside(value, "elements", part), field)], field)


def _name(node: dict[str, Any]) -> str | None:
    names = (workload(node.get(key), node.get("namespace")) for key in ("workload", "app", "service"))
    own = workload(node.get("service"), node.get("namespace")) if node.get("nodeType") == "service" else None
    return own or next(filter(None, names), None)


def _passed_on(flows: _Flows, passing: set[str], limits: Limits) -> _Flows:
    """What enters a service is shared as what leaves it is. One with nothing behind it stays as the end."""
    behind: dict[str, dict[str, float]] = defaultdict(dict)
    for (source, target), amount in flows.items():
        if source in passing and amount:
            behind[source][target] = amount
    totals = {service: sum(targets.values()) for service, targets in behind.items()}
    flows = {ends: amount for ends, amount in flows.items() if ends[0] not in passing}
    for _ in range(_LONGEST_CHAIN):
        if not (count := sum(len(behind.get(target, ())) for _, target in flows)):
            break
        limits.check_values(count)
        onward: _Flows = defaultdict(float)
        for (source, target), amount in flows.items():
            for end, part in behind.get(target, {target: 1.0}).items():
                onward[source, end] += amount * (part / totals.get(target, 1.0))
        flows = onward
    return flows


class _Span(NamedTuple):
    trace: str
    id: str
    parent: str
    service: str | None
    kind: str  # client, server, producer, consumer or another
    remote: str | None  # the other end, where the span names it
    is_shared: bool  # Zipkin's server may report under the id of its client's span


def _span(written: dict[str, Any], service: str | None, kind: str, tags: Any) -> _Span:
    """The tools differ only in how they spell these fields."""
    reference = inside(written["references"], 0, "spanID") if "references" in written else None
    return _Span(
        trace=str(_field(written, "traceId", "traceID", "trace_id")),
        id=str(_field(written, "spanId", "spanID", "span_id", "id")),
        parent=str(reference or _field(written, "parentSpanId", "parentId", "parentSpanID", "parent_span_id")),
        service=service,
        kind=kind,
        remote=workload(_field(written.get("remoteEndpoint"), "serviceName")) or _remote_name(kind, tags),
        is_shared=written.get("shared") is True,
    )


def _tags(owner: Any, field: str) -> dict[str, Any]:
    """From a list of keys and values. OTLP wraps each value in its type."""
    tags = {str(pair.get("key")): pair.get("value") for pair in objects(_field(owner, field), field)}
    return tags if field == "tags" else {key: _field(tags[key], "stringValue", "string_value") for key in tags}


def _service_name(name: Any, tags: Any) -> str | None:
    """Istio calls a service name.namespace."""
    namespace = next(filter(None, (inside(tags, tag) for tag in _NAMESPACE_TAGS)), None)
    return workload(name.removesuffix(f".{namespace}") if namespace and isinstance(name, str) else name, namespace)


def _remote_name(kind: str, tags: Any) -> str | None:
    """By the conventions of OpenTelemetry and OpenTracing. A server's `server.address` is its own."""
    keys = _PEER_TAGS + (_CALLEE_TAGS if kind in ("client", "producer", "consumer") else ())
    names = (workload(inside(tags, key)) for key in keys)
    return next((name for name in names if name and not _ADDRESS.fullmatch(name[:300])), None)


def _counted_calls(spans: list[_Span]) -> GraphBuilder:
    by_key = {(span.trace, span.id, span.is_shared): span for span in spans}
    services = dict.fromkeys(span.service for span in spans)
    counts = Counter(ends for ends in _calls(by_key, services) if ends[0] != ends[1])
    return graph_of_calls(counts.items(), services)


def _calls(spans: dict[_Key, _Span], services: Mapping[str | None, None]) -> Iterator[Ends]:
    """An end that is traced itself goes by its own name, and any other by what its peer calls it."""
    parents = {span: _parent(span, spans) for span in spans.values()}
    children = ((span, parent) for span, parent in parents.items() if parent)
    answered = {parent for span, parent in children if span.remote or span.service != parent.service}
    for span, parent in parents.items():
        in_own_namespace = f"{(span.service or '').rpartition('/')[0]}/{span.remote}"
        remote = in_own_namespace if in_own_namespace in services else span.remote
        if remote and (span.kind == "consumer" or (span.kind == "server" and not parent)):
            yield remote, span.service
            continue
        if parent:
            yield parent.service, span.service
        if remote and span.kind != "server" and (span.kind == "producer" or span not in answered):
            yield span.service, remote


def _parent(span: _Span, spans: dict[_Key, _Span]) -> _Span | None:
    keys = [(span.trace, span.id, False)] if span.is_shared else []
    keys += [(span.trace, span.parent, is_shared) for is_shared in (True, False)]
    return next((spans[key] for key in keys if key in spans), None)


def read_jaeger(value: Any) -> GraphBuilder:
    items = objects(_jaeger_items(value), "data")
    if inside(items, 0, "processes") is None:
        return _dependencies(items, "data")
    return _counted_calls([span for trace in items for span in _jaeger_spans(trace)])


def read_zipkin(value: Any) -> GraphBuilder:
    if isinstance(value, list) and all(isinstance(trace, list) for trace in value):
        value = [span for trace in value for span in trace]
    items = objects(value, "The JSON")
    if inside(items, 0, "traceId") is None:
        return _dependencies(items, "")
    spans = []
    for item in items:
        service = _service_name(inside(item, "localEndpoint", "serviceName"), item.get("tags"))
        spans.append(_span(item, service, str(item.get("kind")).lower(), item.get("tags")))
    return _counted_calls(spans)


def _jaeger_items(value: Any) -> Any:
    return [value] if inside(value, "processes") else inside(value, "data") or inside(value, "dependencies")


def _is_dependency(item: Any) -> bool:
    return isinstance(item, dict) and {"parent", "child", "callCount"} <= item.keys()


def _dependencies(items: list[dict[str, Any]], field: str) -> GraphBuilder:
    calls: list[tuple[Ends, float]] = []
    for row, item in enumerate(items):
        if not all(type(item.get(end)) in (str, int) for end in ("parent", "child")):
            raise RepscError(f"{field}[{row}] is {quote(item)}: it should name a parent and a child.")
        count = require_weight(item.get("callCount", 1), f"{field}[{row}].callCount")
        calls.append(((str(item["parent"]), str(item["child"])), count))
    return graph_of_calls(calls)


def _jaeger_spans(trace: dict[str, Any]) -> Iterator[_Span]:
    processes = trace["processes"] if isinstance(trace.get("processes"), dict) else {}
    services = {key: _service_name(inside(each, "serviceName"), _tags(each, "tags")) for key, each in processes.items()}
    for span in objects(trace.get("spans"), "spans"):
        tags = _tags(span, "tags")
        yield _span(span, services.get(str(span.get("processID"))), str(tags.get("span.kind")), tags)


def lines_as_list(text: bytes) -> bytes:
    """The collector writes a document on each line. Any other text is left as it is."""
    if _START.match(text) and _BETWEEN_DOCUMENTS.search(text):
        return b"[%b]" % _BETWEEN_DOCUMENTS.sub(b"},", text)
    return text


def read_otlp(value: Any) -> GraphBuilder:
    documents = value if isinstance(value, list) else [value]
    resources = [each for document in documents for each in objects(_resources(document), "resourceSpans")]
    return _counted_calls([span for resource in resources for span in _otlp_spans(resource)])


def _otlp_spans(resource: dict[str, Any]) -> Iterator[_Span]:
    own = _tags(resource.get("resource"), "attributes")
    service = _service_name(_field(own, *_NAMES), own)
    for scope in objects(_field(resource, "scopeSpans", "scope_spans", "instrumentationLibrarySpans"), "scopeSpans"):
        for span in objects(scope.get("spans"), "spans"):
            kind = str(span.get("kind")).removeprefix("SPAN_KIND_").lower()
            yield _span(span, service, _KINDS.get(kind, kind), _tags(span, "attributes"))


def _resources(document: Any) -> Any:
    document = _field(document, "result", "trace") or document
    if inside(document, "batches", 0, "resource") is not None:
        return document["batches"]
    return _field(document, "resourceSpans", "resource_spans")


def _tool_that_wrote(value: Any) -> str | None:
    if inside(value, "data", "resultType") is not None or inside(value, "errorType") is not None:
        return "prometheus"
    if inside(value, "graphType") is not None or inside(value, "elements", "nodes", 0, "data", "nodeType") is not None:
        return "kiali"
    if _resources(inside(value, 0) or value) is not None:
        return "otlp"
    first = inside(_jaeger_items(value), 0)
    has_envelope = isinstance(value, dict) and {"data", "total", "errors"} <= value.keys()
    if has_envelope or _is_dependency(first) or inside(first, "processes") is not None:
        return "jaeger"
    first = inside(value, 0, 0) or inside(value, 0)
    return "zipkin" if _is_dependency(first) or inside(first, "traceId") is not None else None


def read_if_traffic(value: Any, hints: Hints, limits: Limits) -> tuple[str, GraphBuilder] | None:
    """The tool that wrote the JSON, and its graph."""
    found = _tool_that_wrote(value)
    is_list_of_links = found == "zipkin" and hints.columns  # Zipkin's dependencies are one too
    tool = hints.format or (None if is_list_of_links else found)
    if tool == "prometheus":
        return tool, read_prometheus(value, hints)
    if tool == "kiali":
        return tool, read_kiali(value, limits)
    of_traces = {"otlp": read_otlp, "jaeger": read_jaeger, "zipkin": read_zipkin}
    return (tool, of_traces[tool](value)) if tool in of_traces else None


def traffic_rows(graph: Graph) -> list[list[Any]]:
    """A graph of calls as the rows of a request's `traffic`."""
    if graph.group_names and not graph.edge_count:
        raise RepscError("The traffic holds groups but no edges; give a row for each caller, callee and weight.")
    ends = zip(graph.edges.owners().tolist(), graph.edges.items.tolist(), graph.weights.tolist(), strict=True)
    return [[graph.nodes[source], graph.nodes[target], weight] for source, target, weight in ends]
