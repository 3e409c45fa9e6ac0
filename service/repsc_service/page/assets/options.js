// A request's options as the form has them. A problem is {kind, request}, where a roster's or a dump's has a `source`.

import { amount, counted, titled } from "./format.js";

export const DEFAULTS = {
  k: 4, size: "", spread: 0.5, drain: "", delete_local_data: false, load: "bounded", failover: "none", zone_cost: "",
  min_gain: "", max_moves: "", max_arrivals: "", mend_only: false, rivals: false, best_effort: false,
  algorithm: "auto", sizes: "even", effort: "normal", rank: "auto", seed: 0,
};
const LABELS = {
  drain: "Drain", delete_local_data: "Give up local data", failover: "Keep room to lose", zone_cost: "Cost across zones",
  min_gain: "Least gain per move", max_moves: "Most moves", max_arrivals: "Arrivals per wave", mend_only: "Only necessary moves",
  best_effort: "Best effort",
};
const OF_A_ROSTER = ["effort", "seed"];

/** The labels in which the clusters differ. */
export function placeLabels({ clusters }) {
  const labels = Array.isArray(clusters) ? clusters.map((cluster) => cluster?.labels ?? {}) : [];
  const differ = (label) => new Set(labels.map((each) => each[label]).filter(Boolean)).size > 1;
  return [...new Set(labels.flatMap(Object.keys))].filter((label) => label !== "repsc/pool" && differ(label));
}

/** The one that is called a zone, if there is traffic to cross it. */
export function zoneLabel(request) {
  const { graph, traffic } = request;
  return traffic || graph?.edges || graph?.groups || graph?.id ? placeLabels(request).find((label) => /zone/i.test(label)) : undefined;
}

export const failoverName = (value) => ({ none: "nothing", node: "any one machine" })[value] ?? `any one ${value.slice(4).split("/").at(-1)}`;
export const failoverOf = (value) => (value === "none" ? undefined : { per: value === "node" ? undefined : value.slice(4) });

/** What each control shows while the user has left it alone. */
export function valuesOf(request) {
  const { failover, clusters, k, source } = request;
  const dump = source?.dump;
  const values = {
    ...request,
    k: k === "auto" ? undefined : clusters?.length ?? k,
    sizes: k === "auto" ? "auto" : request.sizes,
    rivals: request.rivals ?? Boolean(clusters || request.demands || request.previous),
    failover: failover && (failover.per ? `per:${failover.per}` : "node"),
    zone_cost: request.traffic_costs?.[zoneLabel(request)],
    // The request of a drain has an even load, with all other pods pinned. That is not what Even means in the form.
    ...(dump && { drain: dump.drain?.join(", "), delete_local_data: dump.delete_local_data, load: dump.load ?? (dump.drain ? "any" : "even") }),
  };
  return Object.fromEntries(Object.entries(DEFAULTS).map(([name, value]) => [name, values[name] ?? value]));
}

/** A job as a problem. A count stands for each list of nodes, which a rerun need not send. */
export function problemOf(job, { options, counts }, source) {
  const graphs = { graph: { edges: job.summary.edges }, representation: { id: job.id } };
  return { kind: job.summary.source, rerun: job.id, counts, options, request: { ...graphs, ...options, ...counts, source } };
}

/** The options of `problemOf` a job that are not the defaults, in the form's words where it has them. */
export function optionsInWords({ kind, request, options, counts }) {
  const isImplied = (name) => name === "k" || (name === "rivals" && !options.rivals) || (kind && name === "best_effort");
  const applies = (name) => (kind === "roster" ? OF_A_ROSTER.includes(name) : !isImplied(name));
  const written = (name, value) => (name === "failover" ? failoverName(value) : value);
  const shown = Object.entries(valuesOf(request)).filter(([name, value]) => applies(name) && value !== DEFAULTS[name])
    .map(([name, value]) => `${LABELS[name] ?? titled(name)}${value === true ? "" : `: ${written(name, value)}`}`);
  const budgets = Object.entries(options.max_moved ?? {}).map(([resource, most]) => `Most ${resource} to move: ${amount(resource, most)}`);
  const others = Object.entries(options).filter(([name, value]) => !(name in DEFAULTS) && typeof value !== "object");
  const rest = [...others.map(([name, value]) => `${name}: ${value}`), ...Object.entries(counts).map(([name, count]) => `${name}: ${counted(count, "item")}`)];
  return [...shown, ...budgets, ...(kind ? [] : rest)];
}
