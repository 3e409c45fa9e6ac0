// The form that makes a job from an example, from files or from another job. It sends what it shows: the problem's own
// request, and each option that differs from it.

import * as api from "./api.js";
import { chosenBudgets, showBudgets } from "./budgets.js";
import { byId, html, replace, showError, tell } from "./dom.js";
import { decimal, titled } from "./format.js";
import { DEFAULTS, failoverName, failoverOf, placeLabels, valuesOf, zoneLabel } from "./options.js";
import { ownFiles } from "./own-files.js";
import { rememberSheet } from "./sheets.js";

const RULES = ["pinned", "apart", "together", "allowed", "limits", "near"];
// The request is made anew when one of these changes.
const READ_WITH = { kubernetes: ["drain", "delete_local_data", "load", "failover", "zone_cost"], roster: ["k", "size"] };
const KEPT_FROM_A_JOB = ["spread", "min_gain", "max_moves", "max_moved", "max_arrivals", "algorithm", "effort", "rank", "seed"];
const [OWN_FILES, A_JOB] = ["", "job"]; // values of the choice of source, beside the examples' names
const LONGEST_TITLE = 200;

const form = byId("job-form");
const controls = form.elements;
const descriptions = new Map();
const chosen = new Set(); // the options that the user has set, which outlast a new reading of the same problem
let shown = {}; // the problem whose options are in the form
let loadedJob; // the one that is to be run again
let loading; // the promise of the problem, unless it is in the user's files
const files = ownFiles({ onRead: (problem) => isOwn() && showOptions(problem), onOther: forgetChoices, parametersFor });

const isOwn = () => controls.source.value === OWN_FILES;
const fail = (error) => showError(byId("form-error"), error);
const applies = (name) => !controls[name].matches(":disabled") && !controls[name].closest("[hidden], .roster .not-for-rosters");
const isReadWith = (name) => READ_WITH[shown.kind]?.includes(name);

function valueOf(name) {
  const { type, checked, value, valueAsNumber } = controls[name];
  if (type === "checkbox") return checked;
  if (type === "number" || type === "range") return value === "" ? undefined : valueAsNumber;
  return (name === "rank" && Number(value)) || value;
}

function fill(values) {
  for (const [name, value] of Object.entries(values).filter(([each]) => !chosen.has(each))) {
    controls[name][controls[name].type === "checkbox" ? "checked" : "value"] = value;
  }
}

function forgetChoices() {
  chosen.clear();
  fill(DEFAULTS);
}

function parametersFor(kind, needsCount) {
  const valid = (name) => (controls[name].validity.valid ? valueOf(name) : undefined);
  const ifChosen = (name) => (chosen.has(name) ? valid(name) : undefined);
  if (kind === "roster") return valid("size") ? { size: valid("size") } : { k: needsCount ? valid("k") : ifChosen("k") };
  return {
    drain: valueOf("drain").split(/[\s,]+/).filter(Boolean),
    delete_local_data: valueOf("delete_local_data") || undefined,
    load: ifChosen("load"),
    failover: ifChosen("failover")?.replace(/^per:/, ""),
    zone_cost: valid("zone_cost"),
  };
}

/** A named algorithm gives the paper's result, unless the request itself has it refined by stating a spread. */
function showSpread() {
  const { request = {} } = shown;
  const isAsGiven = "spread" in request && request.algorithm === controls.algorithm.value;
  byId("spread-value").value = decimal(controls.spread.valueAsNumber);
  controls.spread.disabled = applies("algorithm") && controls.algorithm.value !== "auto" && !isAsGiven;
}

function offerFailover(request, own) {
  const held = chosen.has("failover") ? controls.failover.value : own;
  const values = new Set(["none", "node", ...placeLabels(request).map((label) => `per:${label}`), own, held]);
  replace(controls.failover, [...values].map((value) => html("option", { value, selected: value === held }, failoverName(value))));
}

/** Offers the options that apply to a problem, with its own values wherever the user has set none. */
function showOptions(problem = {}) {
  shown = problem;
  const { kind, request = {} } = problem;
  const { roster, dump } = request.source ?? {};
  const [isRoster, isDump] = [kind === "roster", kind === "kubernetes"];
  const values = valuesOf(request);
  const units = roster?.team_size || valueOf("size") ? "teams" : "classes";
  const hasCapacities = request.clusters?.some?.((cluster) => cluster?.capacity);
  fail();
  form.classList.toggle("roster", isRoster);
  byId("k-label").textContent = isRoster ? `Number of ${units}` : isDump ? "Nodes" : "Clusters (k)";
  byId("submit").textContent = isRoster ? `Make ${units}` : isDump ? "Make a plan" : "Cluster";
  byId("any-load").textContent = dump?.drain ? "Only what the drain needs" : "Any, within capacity";
  byId("dump-fields").hidden = !isDump;
  byId("sizes-field").hidden = Boolean(hasCapacities || request.previous);
  byId("load-field").hidden = byId("failover-field").hidden = !hasCapacities;
  byId("best-effort-field").hidden = isRoster || isDump || !(hasCapacities || RULES.some((rule) => request[rule]));
  byId("rivals-field").hidden = isRoster || isDump || Boolean(request.graph && !request.representation?.edges && !request.representation?.id);
  byId("zone-field").hidden = controls.zone_cost.disabled = !zoneLabel(request);
  byId("move-fields").hidden = byId("move-fields").disabled = isRoster || !request.previous;
  controls.size.disabled = !isRoster;
  controls.k.disabled = Boolean(request.clusters || (isRoster && valueOf("size")));
  controls.k.max = roster?.people.length ?? "";
  if (controls.k.disabled) chosen.delete("k");
  if (isDump) replace(byId("node-names"), request.clusters.map(({ name }) => html("option", { value: name })));
  offerFailover(request, values.failover);
  showBudgets(request, chosen.has("max_moved"));
  fill(values);
  for (const name of ["load", "failover"].filter((each) => dump?.[each])) chosen.add(name);
  showSpread();
}

/** Shows an example or a job, unless something else has been chosen by the time that it arrives. */
function load(promise) {
  loading = promise;
  const isCurrent = () => loading === promise && !isOwn();
  promise.then((problem) => isCurrent() && showOptions(problem), (error) => isCurrent() && fail(error));
}

function readAgain() {
  if (isOwn()) return files.readAgain();
  return load(api.convertSource(shown.request.source, parametersFor(shown.kind, true)));
}

async function example(name) {
  const request = await api.example(name);
  return { name: `Example: ${titled(name)}`, kind: request.source?.dump && "kubernetes", request };
}

function showSource() {
  const source = controls.source.value;
  forgetChoices();
  tell(byId("source-description"), descriptions.get(source));
  byId("files").hidden = !isOwn();
  showOptions({ [OWN_FILES]: files.known(), [A_JOB]: loadedJob }[source]); // an example's are yet to come
  if (source === A_JOB) for (const name of KEPT_FROM_A_JOB.filter((each) => each in loadedJob.options)) chosen.add(name);
  if (!isOwn()) load(source === A_JOB ? Promise.resolve(loadedJob) : example(source));
}

async function listExamples() {
  const examples = await api.examples();
  for (const { name, description } of examples) descriptions.set(name, description);
  const isChosen = form.querySelector("[name=source]:checked");
  byId("sources").prepend(...examples.map(({ name }) =>
    html("label", { class: "choice" }, html("input", { type: "radio", name: "source", value: name }), titled(name))));
  if (isChosen) return;
  controls.source.value = examples[0].name;
  showSource();
}

/** The fields in which the form differs from the request. One that is undefined is to be left out. */
function changes(request) {
  const own = valuesOf(request);
  const differs = (name) => applies(name) && !isReadWith(name) && (valueOf(name) ?? "") !== own[name];
  const options = Object.fromEntries(Object.keys(DEFAULTS).filter(differs).map((name) => [name, valueOf(name)]));
  if ("zone_cost" in options) options.traffic_costs = { ...request.traffic_costs, [zoneLabel(request)]: options.zone_cost };
  if ("failover" in options) options.failover = failoverOf(options.failover);
  if (chosen.has("max_moved") && applies("max_moves")) options.max_moved = chosenBudgets();
  if (applies("sizes") && valueOf("sizes") === "auto") Object.assign(options, { k: "auto", sizes: undefined });
  else if (applies("k") && typeof request.k !== "number") options.k = valueOf("k");
  // Giving spread would turn refinement on.
  if (controls.spread.disabled && "spread" in request) options.spread = undefined;
  delete options.zone_cost;
  return options;
}

/** What failed for a passing reason is tried again. */
async function currentProblem() {
  if (isOwn()) return files.problem();
  await loading.catch(() => (READ_WITH[shown.kind] ? readAgain() : showSource()));
  return loading;
}

async function submit() {
  let problem = await currentProblem();
  if (problem.kind === "roster" && !problem.request.k) {
    chosen.add("k"); // the number of classes bears on how a sheet is read
    readAgain();
    problem = await currentProblem();
  }
  showOptions(problem);
  const { request, rerun, name, file } = problem;
  if (rerun) return api.rerun(rerun, changes(request));
  const title = request.title ?? [...name].slice(0, LONGEST_TITLE).join("");
  const job = await api.submit({ ...request, ...changes(request), title });
  if (problem.kind === "roster") rememberSheet(job.id, file);
  return job;
}

export function takeFiles(dropped) {
  form.querySelector(`[name=source][value='${OWN_FILES}']`).click();
  files.take(dropped);
}

/** Puts a job's options into the form. */
export function runAgain(problem, title) {
  loadedJob = problem;
  descriptions.set(A_JOB, `${title}. Change what you like, and run it again.`);
  byId("job-choice").hidden = false;
  controls.source.value = A_JOB;
  showSource();
  byId("submit").focus({ preventScroll: true });
  form.scrollIntoView();
}

export function setUpForm(onSubmitted) {
  const button = byId("submit");
  replace(byId("files"), files.elements);
  byId("sources").addEventListener("change", showSource);
  form.addEventListener("input", ({ target: { name } }) => {
    fail();
    if (name in DEFAULTS || name === "max_moved") chosen.add(name);
    if (shown.kind === "roster" && isReadWith(name)) readAgain();
    showSpread();
  });
  form.addEventListener("change", ({ target }) => shown.kind === "kubernetes" && isReadWith(target.name) && readAgain());
  // A browser cannot point to an invalid field while it is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  button.addEventListener("click", (event) => event.detail > 1 && event.preventDefault());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    fail();
    await submit().then(onSubmitted, fail);
    button.ariaDisabled = null;
  });
  api.events.addEventListener("key-changed", () => {
    fail();
    if (!isOwn()) currentProblem().catch(fail);
  });
  showSpread();
  listExamples().catch(fail);
}
