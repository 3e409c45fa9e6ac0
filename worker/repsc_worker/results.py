"""A result in its stored form. The JSON is written here, once, and sent to clients as it is."""

import orjson

from repsc.graphs.names import mapping_json
from repsc.results.overview import overview
from repsc.results.result import Result
from repsc_worker.store.attempts import Outcome
from repsc_worker.store.records import Role


def outcome_of(result: Result) -> Outcome:
    values: dict[Role, bytes] = {
        "assignments": mapping_json(result.problem.nodes, result.problem.cluster_names, result.labels),
        "result": orjson.dumps(result.document(assignments=False))[1:-1],  # its members, to follow the assignments
        "overview": orjson.dumps(overview(result)),
        "balance": result.assigned_balance.astype("<f8").tobytes(),
    }
    return Outcome(values, result.metrics, result.diagnostics["seconds"], result.diagnostics["cache"])
