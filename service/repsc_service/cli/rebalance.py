"""One run of `repsc rebalance`: read the cluster, plan, and with --apply move its pods and measure."""

import argparse
import json
import signal
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from repsc.contract.result import Result
from repsc.errors import RepscError, quote_some
from repsc.io.assignments import table_csv
from repsc.kubernetes.builder import ClusterConversion
from repsc.kubernetes.live.access import Lease, check_permissions
from repsc.kubernetes.live.api import NODES, Api, RefusedError, find_access
from repsc.kubernetes.live.executor import Executor, StepOutcome
from repsc.kubernetes.live.moves import Poller, Step
from repsc.kubernetes.live.planning import Scope, plan_live_first, steps_of
from repsc.kubernetes.live.state import ClusterState, clear_leftover, read_state
from repsc.kubernetes.report.findings import report_on
from repsc_service.cli.engines import Engine, engine_for
from repsc_service.cli.files import open_files, read_as_graph
from repsc_service.cli.flags import flag_changes
from repsc_service.cli.report import Reporter, reporting, write, write_json

_COLUMNS = ("wave", "node", "from", "to", "reason", "method")


@reporting
def run(arguments: argparse.Namespace, reporter: Reporter) -> None:
    # A Job's deadline and a closed terminal should end a run as tidily as Ctrl-C does.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    rebalance = _Run(arguments, reporter)
    if arguments.apply:
        rebalance.apply()
    else:
        rebalance.advise()


class _Run:
    def __init__(self, arguments: argparse.Namespace, reporter: Reporter) -> None:
        self._arguments = arguments
        self._reporter = reporter
        files = open_files(arguments)
        self._scope = scope = Scope(
            namespaces=arguments.namespace,
            drain=[name.removeprefix("node/") for name in arguments.drain],
            traffic=read_as_graph(files["traffic"], reporter) if "traffic" in files else None,
            load=arguments.load,
            zone_cost=arguments.zone_cost,
            delete_local_data=arguments.delete_local_data,
            live_moves=arguments.live_moves,
        )
        self._poller = Poller(arguments.timeout)
        self._api = Api(partial(find_access, arguments.kubeconfig, arguments.context))
        check_permissions(self._api, will_act=arguments.apply, namespaces=scope.namespaces, drain=scope.drain)
        self._engine = engine_for(arguments, reporter)

    def advise(self) -> None:
        state = self._read_state()
        if state.leftovers:
            self._reporter.warn("Another run is at work, or was killed. The next with --apply clears what it left.")
        result, _ = self._plan(state)
        self._write(result)
        self._reporter.tell("Nothing was changed. Add --apply to carry the plan out.")

    def apply(self) -> None:
        with Lease(self._api, self._reporter.tell):
            state = self._read_state()
            if state.leftovers:
                self._clear(state.leftovers)
                state = self._read_state()
            result, steps = self._plan(state)
            for node in self._scope.drain:
                self._api.patch(NODES.path(name=node), {"spec": {"unschedulable": True}})
                self._reporter.tell(f"{node} is cordoned")
            executor = Executor(self._api, self._poller, state, partial(self._tell_outcome, len(steps)))
            executor.run(steps, self._arguments.parallel)
        for move in result["moves"]:
            move["outcome"], move["detail"] = executor.outcomes[move["node"]]
        tally = Counter(outcome.status for outcome in executor.outcomes.values())
        try:
            self._reporter.tell(
                f"moves: {tally['done']:,} done, {tally['failed']:,} failed, {tally['skipped']:,} skipped"
            )
            if executor.fault:
                raise executor.fault
            after = read_state(self._api) if steps or self._scope.drain else state
            self._measure(result, state, after)
        finally:
            self._write(result)
        self._raise_if_unfinished(result, after)

    def _read_state(self) -> ClusterState:
        self._reporter.tell(f"reading the cluster at {self._api.server}, through {self._api.source}")
        return read_state(self._api)

    def _clear(self, leftovers: list[str]) -> None:
        self._reporter.tell(f"clearing what an earlier run left, on {len(leftovers):,} of the pods")
        cleared = []
        for path in leftovers:
            try:
                clear_leftover(self._api, path)
                cleared.append(path)
            except RefusedError as refusal:  # as in a namespace that this user may only read
                self._reporter.warn(f"{path} stays as an earlier run left it: refused with status {refusal.status}.")
        for path in cleared:
            self._poller.await_end(self._api, path)

    def _convert(self, scope: Scope, state: ClusterState) -> ClusterConversion:
        conversion = scope.convert(state)
        return replace(conversion, request=conversion.request | flag_changes(self._arguments, conversion.request))

    def _plan(self, state: ClusterState) -> tuple[dict[str, Any], list[Step]]:
        """The result, and a step for each of its moves."""
        conversion = self._convert(self._scope, state)
        for warning in conversion.warnings:
            self._reporter.warn(warning.detail)
        result = plan_live_first(conversion, partial(_solve, self._engine), self._scope.may_stop(conversion))
        warnings, lines = report_on(conversion, Result.model_validate(result), is_advice=False)
        self._reporter.warn(*warnings)
        self._reporter.tell(*lines)
        steps = steps_of(result["moves"], state, self._scope.drain)
        for move, step in zip(result["moves"], steps, strict=True):
            move["method"] = step.method
        return result, steps

    def _measure(self, result: dict[str, Any], before: ClusterState, after: ClusterState) -> None:
        """The same metrics, of the cluster as it was read again."""
        request = self._convert(self._scope.as_far_as_it_exists(after), after).request
        score_only = {"max_moves": 0, "best_effort": True, "effort": "fast"}
        engine = engine_for(self._arguments, Reporter(quiet=True))
        result["measured"] = _solve(engine, request | score_only)["baselines"]["previous"]
        self._reporter.tell(*_comparison(result, before, after, has_traffic=bool(request.get("traffic"))))

    def _raise_if_unfinished(self, result: dict[str, Any], after: ClusterState) -> None:
        faults = []
        if failed := [move["node"] for move in result["moves"] if move["outcome"] == "failed"]:
            faults.append(f"These moves failed: {quote_some(failed)}.")
        if left := self._scope.undrained(after):
            faults.append(f"The drain is not finished, and its cordon stays. Still there: {quote_some(left, 20)}.")
        if faults:
            raise RepscError(" ".join(faults))

    def _tell_outcome(self, total: int, number: int, step: Step, outcome: StepOutcome) -> None:
        route = f"from {step.pod.node}" + (f" to {step.target}" if step.method == "copy" else "")
        line = f"[{number}/{total}] {outcome.status}: {step.pod.id} {route}: {outcome.detail}"
        if outcome.status != "done" or not self._reporter.quiet:
            self._reporter.say(line)

    def _write(self, result: dict[str, Any]) -> None:
        if self._arguments.json:
            write_json(result)
        else:
            names = (*_COLUMNS, "outcome", "detail") if self._arguments.apply else _COLUMNS
            write(table_csv({name: [str(move.get(name, "")) for move in result["moves"]] for name in names}))


def _solve(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    return engine.solve(json.dumps(request).encode()).result


def _comparison(
    result: dict[str, Any], before: ClusterState, after: ClusterState, *, has_traffic: bool
) -> Iterator[str]:
    """What the cluster shows after a run, beside what the plan promised."""
    measured = result["measured"]
    columns = result["baselines"]["previous"], result["metrics"], measured
    rows = {"": ["before", "promised", "measured"]}
    if has_traffic:
        rows["traffic kept local"] = [f"{1 - each['cut_fraction']:.1%}" for each in columns]
    for label in columns[0].get("crossings", {}).keys() & measured.get("crossings", {}).keys():
        place = label.rpartition("/")[2]
        rows[f"traffic leaving its {place}"] = [f"{each['crossings'][label]:.1%}" for each in columns]
    rows["crowded workloads"] = [f"{each['crowded']:,.0f}" for each in columns]
    rows["load of the fullest Node"] = [f"{each['peak_load']:.1%}" for each in columns]
    in_use = [_in_use(before, {}), _in_use(before, result["assignments"]), _in_use(after, {})]
    rows["Nodes in use"] = [f"{count:,}" for count in in_use]
    for label, cells in rows.items():
        yield f"{label:<26}" + "".join(f"{cell:>10}" for cell in cells)


def _in_use(state: ClusterState, planned: dict[str, str]) -> int:
    """The Nodes with more than their own pods."""
    pods = [pod for pod in state.snapshot.pods.values() if pod.node and not pod.ends_on_its_node]
    return len({planned.get(pod.id, pod.node) for pod in pods})
