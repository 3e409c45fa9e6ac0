"""One run of `repsc rebalance`: read the cluster, plan, and with --apply move its pods and measure."""

import argparse
import json
import signal
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from repsc.contract.result import Result
from repsc.errors import RepscError, quote_some
from repsc.io.assignments import table_csv
from repsc.kubernetes.live.access import Lease, check_permissions
from repsc.kubernetes.live.api import METRICS, NODES, Api, RefusedError
from repsc.kubernetes.live.copies import copy_obstacles
from repsc.kubernetes.live.executor import Executor, StepOutcome
from repsc.kubernetes.live.moves import Poller, Step, clear_leftover
from repsc.kubernetes.live.planning import Scope, plan_live_first, steps_of
from repsc.kubernetes.live.state import ClusterState, read_state
from repsc.kubernetes.live.usage import Usage
from repsc.kubernetes.report.findings import report_on
from repsc_service.cli.engines import Engine, engine_for
from repsc_service.cli.files import open_files, read_as_graph
from repsc_service.cli.flags import flag_changes
from repsc_service.cli.report import Reporter, reporting, write, write_json

_COLUMNS = ("wave", "node", "from", "to", "reason", "method")
_PEAK = "load of the fullest Node"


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
        self._is_by_usage = arguments.load_by == "usage"
        if arguments.live_moves is False and not arguments.drain:
            raise RepscError("--no-live-moves needs --drain: in any other run a pod's replacement is ready first.")
        if self._is_by_usage and (arguments.load not in (None, "even") or arguments.failover not in (None, "none")):
            raise RepscError("--load-by usage only evens the load; leave --load and --failover out.")
        files = open_files(arguments)
        self._scope = scope = Scope(
            namespaces=arguments.namespace,
            drain=[name.removeprefix("node/") for name in arguments.drain],
            traffic=read_as_graph(files["traffic"], reporter) if "traffic" in files else None,
            load=arguments.load,
            failover=arguments.failover,
            zone_cost=arguments.zone_cost,
            delete_local_data=arguments.delete_local_data,
            live_moves=arguments.live_moves,
        )
        self._poller = Poller(arguments.timeout, arguments.steady)
        self._api = Api(arguments.kubeconfig, arguments.context)
        self._may_copy = check_permissions(
            self._api, will_act=arguments.apply, namespaces=scope.namespaces, drain=scope.drain
        )
        self._engine = engine_for(arguments, reporter)

    def advise(self) -> None:
        state = self._read_state()
        result, _ = self._plan(state)
        self._write(result)
        self._warn_of_leftovers(state)
        if not self._may_copy:
            self._reporter.tell("This user may not try copies out, so a run with --apply may leave more pods alone.")
        self._reporter.tell("Nothing was changed. Add --apply to carry the plan out.")

    def apply(self) -> None:
        with Lease(self._api, self._reporter.tell):
            state = self._read_state()
            if state.leftovers:
                self._clear(state)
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
            after = read_state(self._api) if steps or self._scope.drain else state
            self._warn_of_leftovers(after)
            if executor.fault:
                raise executor.fault
            self._measure(result, state, after)
        finally:
            self._write(result)
        self._raise_if_unfinished(result, after)

    def _read_state(self) -> ClusterState:
        self._reporter.tell(f"reading the cluster at {self._api.server}, through {self._api.source}")
        return read_state(self._api)

    def _clear(self, state: ClusterState) -> None:
        self._reporter.tell(f"clearing what an earlier run left, on {len(state.leftovers):,} of the pods")
        for pod in state.leftovers.values():
            with suppress(RefusedError):  # as in a namespace that this user may only read; the run's end names it
                clear_leftover(self._api, self._poller, pod)

    def _warn_of_leftovers(self, state: ClusterState) -> None:
        if state.leftovers:
            self._reporter.warn(
                f"A run that is at work, failed or was killed has left copies or marks: "
                f"{quote_some(list(state.leftovers), 20)}. Copies end by themselves, and --apply clears the rest."
            )

    def _read_usage(self, state: ClusterState) -> Usage | None:
        try:
            usage = Usage(self._api, state.snapshot, is_evened=self._is_by_usage)
        except RefusedError as refusal:
            fault = "does not serve" if refusal.status == 404 else f"answers with status {refusal.status} for"
            if self._is_by_usage:
                remedy = "it needs a metrics server, and the right to list its nodes and pods"
                raise RepscError(f"--load-by usage: the cluster {fault} {METRICS}; {remedy}.") from None
            if refusal.status != 404:
                self._reporter.warn(f"The cluster {fault} {METRICS}, so the plan does not know which Nodes are busy.")
            return None
        if self._is_by_usage and not usage.pods:
            raise RepscError(f"--load-by usage: {METRICS} has no sample of any pod yet; try again in a minute.")
        if self._is_by_usage:
            aim = f"evening out {' and '.join(usage.uneven)}" if usage.uneven else "use is about even"
            self._reporter.tell(f"{aim}, by one sample, which a burst or a quiet hour can distort")
        return usage

    def _with_flags(self, request: dict[str, Any]) -> dict[str, Any]:
        # The conversion has put --failover into the cluster's own terms.
        return request | flag_changes(self._arguments, request) | {"failover": request.get("failover")}

    def _plan(self, state: ClusterState) -> tuple[dict[str, Any], list[Step]]:
        """The result, and a step for each of its moves."""
        self._scope.check(state)
        usage = self._read_usage(state)
        scope = replace(self._scope, more_filters=usage.restrict) if usage else self._scope
        obstacles = copy_obstacles(state, self._api if self._may_copy else None, scope.covers)
        while True:
            conversion = scope.convert(state, obstacles)
            request = self._with_flags(conversion.request)
            conversion = replace(conversion, request=usage.written_into(request) if usage else request)
            result = plan_live_first(conversion, partial(_solve, self._engine), scope.may_stop(conversion))
            steps = steps_of(result["moves"], state, obstacles, scope.drain)
            if not usage or usage.admits(conversion.builder, steps):
                break
        warnings, lines = report_on(conversion, Result.model_validate(result), is_advice=False)
        self._reporter.warn(*(warning.detail for warning in conversion.warnings), *warnings)
        self._reporter.tell(*lines)
        for move, step in zip(result["moves"], steps, strict=True):
            move["method"] = step.method
            if obstacle := obstacles[step.pod.id]:
                self._reporter.tell(f"{step.pod.id} is to be evicted, as {obstacle.clause}")
        return result, steps

    def _measure(self, result: dict[str, Any], before: ClusterState, after: ClusterState) -> None:
        """The same metrics, of the cluster as it was read again."""
        scope = self._scope.as_far_as_it_exists(after)
        request = self._with_flags(scope.convert(after, copy_obstacles(after, None, scope.covers)).request)
        score_only = {"max_moves": 0, "best_effort": True, "effort": "fast"}
        engine = engine_for(self._arguments, Reporter(quiet=True))
        result["measured"] = _solve(engine, request | score_only)["baselines"]["previous"]
        rows = _comparison(result, before, after, has_traffic=bool(request.get("traffic")))
        if self._is_by_usage:  # new pods have no sample yet
            del rows[_PEAK]
        self._reporter.tell(*(f"{label:<26}" + "".join(f"{cell:>10}" for cell in rows[label]) for label in rows))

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
) -> dict[str, list[str]]:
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
    rows[_PEAK] = [f"{each['peak_load']:.1%}" for each in columns]
    in_use = [_in_use(before, {}), _in_use(before, result["assignments"]), _in_use(after, {})]
    rows["Nodes in use"] = [f"{count:,}" for count in in_use]
    return rows


def _in_use(state: ClusterState, planned: dict[str, str]) -> int:
    """The Nodes with more than their own pods."""
    pods = [pod for pod in state.snapshot.pods.values() if pod.node and not pod.ends_on_its_node]
    return len({planned.get(pod.id, pod.node) for pod in pods})
