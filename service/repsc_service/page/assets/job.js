// One job: its progress while it runs, then its result or its error. All of it comes from the service.

import { amend } from "./amend.js";
import * as api from "./api.js";
import { classesView } from "./classes.js";
import { button, byId, hint, html, replace, saveAs, showError, tell } from "./dom.js";
import { runAgain } from "./form.js";
import { counted, decimal, moment, statusBadge } from "./format.js";
import { optionsInWords, problemOf } from "./options.js";
import { showResult } from "./result.js";
import { sheetDownloads } from "./sheets.js";
import { fallsShort } from "./shortfalls.js";
import { showSweep } from "./sweep.js";
import { inLine, questionOf, sizeOf } from "./titles.js";

let following;

const fail = (error) => showError(byId("job-error"), error);
const action = (label, act, className) => button(label, () => attempt(act), className);

function attempt(act) {
  fail();
  return act().catch(fail);
}

function downloads(job, { source, report }) {
  const { id, result } = job;
  if (report) {
    const start = async () => amend(job, source, report, (isAmending) => (byId("job-actions").hidden = isAmending));
    return [sheetDownloads(job, source, { action, attempt }), action("Amend", start), action("Print", async () => print())];
  }
  const assignments = async () => saveAs(`assignments-${id}.csv`, await api.assignments(id));
  if (!result.baselines.previous) return action("Download CSV", assignments, "primary");
  return [action("Download the plan", async () => saveAs(`moves-${id}.csv`, await api.moves(id)), "primary"), action("Download all places", assignments)];
}

async function forget(id) {
  if (!confirm("Delete this job and its result?")) return;
  await api.forget(id);
  location.hash = "";
}

function facts({ summary, result, started_at, finished_at }) {
  const diagnostics = result?.diagnostics;
  return [
    summary.edges > 0 && counted(summary.edges, "edge"),
    diagnostics?.rank && `${diagnostics.constraint} constraint of rank ${diagnostics.rank}`,
    result && `${decimal((new Date(finished_at) - new Date(started_at)) / 1000)} s`,
  ];
}

/** `about` is what `fetchAbout` gives for a job that has ended. */
function showHeader(job, about = {}) {
  const { source, report, dump, problem } = about;
  const { title } = job.summary;
  const size = sizeOf(dump ? { ...job, summary: { ...job.summary, source: "kubernetes" } } : job, source?.roster);
  const status = job.result && (dump?.findings?.falls_short || fallsShort(job.result)) ? "falls short" : job.status;
  const actions = api.hasEnded(job)
    ? [job.result && downloads(job, about), problem && button("Run again…", () => runAgain(problem, title ?? size)), action("Delete", () => forget(job.id))]
    : action("Cancel", () => api.cancel(job.id));
  const options = problem ? optionsInWords(problem) : [];
  replace(byId("job-header"),
    html("div", { class: "heading" },
      html("div", {},
        title && html("p", { class: "job-title" }, title),
        html("h1", {}, size), statusBadge(status),
        hint(inLine(questionOf(job), !report && !dump && facts(job), moment(job.created_at)))),
      html("div", { id: "job-actions", class: "actions" }, actions)),
    options.length > 0 && html("ul", { class: "options", "aria-label": "Options" }, options.map((option) => html("li", {}, option))),
    !api.hasEnded(job) && [html("progress", { "aria-label": "Progress" }), html("p", { id: "stage", class: "hint" })]);
  byId("job").ariaBusy = null;
  byId("announcer").textContent = `Job ${status}.`;
  document.title = inLine(title, size, questionOf(job), "repsc");
}

function hideResults() {
  byId("result").hidden = byId("classes").hidden = true;
}

/** The header is built once and then updated, so that Cancel keeps the keyboard's focus. */
function progressShower(signal) {
  let status;
  return (job) => {
    if (signal.aborted) return;
    if (!status) {
      showHeader(job);
      hideResults();
    }
    if (job.status !== status) byId("job-header").querySelector(".badge").replaceWith(statusBadge(job.status));
    status = job.status;
    fail();
    byId("job-header").querySelector("progress").value = job.progress.fraction;
    byId("stage").textContent = status === "queued" ? "Waiting for a worker" : `Stage: ${job.progress.stage}`;
  };
}

/** A result is still worth showing if its report cannot be had, so the first such `error` is only handed on. */
async function fetchAbout(job) {
  const { id, result, summary: { source: kind } } = job;
  let error;
  const ifAny = (promise) => promise?.catch?.((failure) => void (error ??= failure));
  const [options, source, report, findings] = await Promise.all([
    api.options(id),
    kind && api.source(id),
    result && kind === "roster" && api.classes(id),
    result && kind === "kubernetes" && api.findings(id),
  ].map(ifAny));
  const overview = result && !(report && source) && (await api.overview(id));
  const dump = kind === "kubernetes" || overview?.kubernetes ? { findings, warnings: source?.warnings ?? [] } : undefined;
  return { source, report: source && report, overview, dump, error, problem: options && (!kind || source) && problemOf(job, options, source) };
}

export async function showJob(id) {
  following?.abort();
  following = new AbortController();
  const { signal } = following;
  byId("job").hidden = !id;
  byId("welcome").hidden = Boolean(id);
  document.title = "repsc";
  fail();
  if (!id) return;
  // The job before stays in view until this one is there, but can no longer be acted on.
  byId("job").ariaBusy = "true";
  byId("classes").hidden = true;
  for (const each of byId("job-header").querySelectorAll("button")) each.disabled = true;
  try {
    const job = await api.follow(id, { signal, onProgress: progressShower(signal), onOutage: (error) => tell(byId("job-error"), error.message) });
    const about = await fetchAbout(job);
    const { source, report, overview, dump, error } = about;
    if (signal.aborted) return;
    showHeader(job, about);
    tell(byId("job-error"), job.error?.detail ?? (error && `Part of this job cannot be shown: ${error.message}`));
    byId("classes").hidden = !report;
    replace(byId("classes"), report ? classesView(report, source) : []);
    byId("result").hidden = !overview;
    if (!overview) return;
    showResult(job, overview, dump);
    showSweep(job, overview);
  } catch (error) {
    if (signal.aborted) return;
    replace(byId("job-header"));
    byId("job").ariaBusy = null;
    hideResults();
    fail(error);
  }
}
