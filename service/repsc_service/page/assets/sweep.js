// Reruns a job at several values of spread or rank, and lists the results to choose from.

import * as api from "./api.js";
import { byId, hint, html, replace, table } from "./dom.js";
import { jobLink } from "./format.js";
import { METRICS, spreadMetric } from "./metrics.js";
import { tradeOffChart } from "./trade-off.js";

const SPREADS = [0, 0.25, 0.5, 0.75, 1];
const RANK_STEPS = 5;
const HIGHEST_RANK = 256;

let shown; // the job on the page, and its overview
let sweep; // the latest sweep: its option, the job it began from, and a run for each value

const columns = () => ["cut_fraction", "excess", spreadMetric(sweep.origin.result.metrics)];

/** Ranks that grow by a constant factor up to the highest that is both possible and quick. */
function ranks() {
  const { nodes, k } = shown.job.summary;
  const highest = Math.min(shown.overview.sets.total, Math.floor((nodes - k) / 2), HIGHEST_RANK);
  const steps = Array.from({ length: RANK_STEPS }, (_, step) => Math.round(highest ** (step / (RANK_STEPS - 1))));
  return [...new Set(steps)].filter(Boolean);
}

async function start(option, values) {
  const runs = values.map((value) => ({ value, state: "queued" }));
  const mine = (sweep = { option, origin: shown.job, runs, stopper: new AbortController() });
  render();
  // One at a time, so that a sweep neither floods the queue nor leaves jobs behind when it is stopped.
  for (const run of runs) {
    await perform(mine, run);
    render();
  }
}

async function perform({ option, origin, stopper: { signal } }, run) {
  try {
    signal.throwIfAborted();
    run.state = "running";
    // Giving spread turns refinement on, so only a refined job can stand for its own value of it.
    const known = origin.summary[option] === run.value && (option !== "spread" || origin.result.diagnostics.refined);
    run.id = known ? origin.id : (await api.rerun(origin.id, { [option]: run.value })).id;
    const job = await api.follow(run.id, { signal });
    Object.assign(run, { state: job.error?.detail ?? job.status, metrics: job.result?.metrics });
  } catch (error) {
    run.state = signal.aborted ? "cancelled" : error.message;
    if (signal.aborted && run.id) await api.cancel(run.id).catch((refusal) => (run.state = refusal.message));
  }
  run.ended = true;
}

function runRow(run) {
  const title = `${sweep.option} ${run.value}`;
  if (!run.metrics) {
    return html("tr", {}, html("th", { scope: "row" }, title), html("td", { colspan: columns().length, class: "hint" }, run.state));
  }
  const link = html("a", { id: `run-${run.id}`, href: jobLink(run.id), "aria-current": run.id === shown.job.id && "true" }, title);
  return [link, ...columns().map((key) => METRICS[key].write(run.metrics[key]))];
}

function outcomes() {
  return html("div", { class: "panels" },
    tradeOffChart(sweep.runs.filter((run) => run.metrics), sweep.origin.result.baselines, shown.job.id),
    table("numbers", ["Job", ...columns().map((key) => METRICS[key].label)], sweep.runs.map(runRow)));
}

function render() {
  const section = byId("sweep");
  const focused = section.contains(document.activeElement) && document.activeElement.id;
  const belongs = sweep && [sweep.origin, ...sweep.runs].some(({ id }) => id === shown.job.id);
  const busy = sweep?.runs.some((run) => !run.ended);
  const starter = (option, values) => values.length > 1 && html("button", {
    id: `sweep-${option}`, type: "button", "aria-disabled": busy && "true", onclick: () => busy || start(option, values),
  }, `Vary ${option}`);
  replace(section,
    html("div", { class: "heading" },
      html("div", {}, html("h2", {}, "Cut against spread"), hint("Run this job at several values, then pick the one that suits you.")),
      html("div", { class: "actions" },
        starter("spread", SPREADS),
        starter("rank", ranks()),
        busy && html("button", { id: "sweep-stop", type: "button", onclick: () => sweep.stopper.abort() }, "Stop"))),
    belongs && outcomes());
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

export function showSweep(job, overview) {
  shown = { job, overview };
  byId("sweep").hidden = overview.sets.total === 0;
  render();
}
