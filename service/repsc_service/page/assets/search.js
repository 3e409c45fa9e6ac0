// Finds nodes by their own name or by that of a cluster, among all of a result.

import * as api from "./api.js";
import { hint, html, notice, panel, replace } from "./dom.js";
import { counted, name, pagedTable, placeIn } from "./format.js";
import { either, say } from "./words.js";

const MOST_LISTED_UNASKED = 20_000; // the places of more nodes are fetched only for a search

/** Those that have the very name come first, so that m1 is not lost among m10 to m199. */
function matching(steps, query) {
  const namesOf = ({ node, from, to }) => [node, from, to].filter((text) => text !== undefined).map((text) => String(text).toLowerCase());
  const found = steps.filter((step) => namesOf(step).some((text) => text.includes(query)));
  const { exact = [], partial = [] } = Object.groupBy(found, (step) => (namesOf(step).includes(query) ? "exact" : "partial"));
  return [...exact, ...partial];
}

/** Each node of the job as {node, to}, or as its step in the plan. They are fetched once. */
function placesOf({ id, result }, steps) {
  let places;
  return async () => {
    if (places) return places;
    const planned = new Set(steps.map(({ node }) => node));
    const order = new Map(result.clusters.map((cluster, index) => [cluster.name, index]));
    const others = Object.entries(await api.places(id)).filter(([node]) => !planned.has(node)).map(([node, to]) => ({ node, to, stays: true }));
    const unplaced = result.unplaced.map((node) => ({ node, stays: true }));
    return (places = [...steps, ...others.sort((a, b) => order.get(a.to) - order.get(b.to)), ...unplaced]);
  };
}

/** A field, and below it `tableOf` what is found. While it is empty there is `idle`, or else everything. */
export function searchable(job, steps, tableOf, idle) {
  const places = placesOf(job, steps);
  const label = either("Find a process or a machine", "Find a pod or a Node");
  const field = html("input", { type: "search", autocomplete: "off", oninput: show });
  const found = html("div", { class: "stack" });
  const queried = () => field.value.trim().toLowerCase();

  async function show() {
    const query = queried();
    if (!query && idle) return replace(found, idle);
    const all = await places().catch((error) => error);
    if (query !== queried()) return undefined;
    if (all instanceof Error) return replace(found, notice("bad", all.message));
    const matches = matching(all, query);
    return replace(found, query && html("p", { class: "hint", role: "status" }, `${counted(matches.length, say("node"))} found.`), matches.length > 0 && tableOf(matches));
  }

  show();
  return [html("label", { class: "field" }, job.result.clusters.some(({ capacity }) => capacity) || steps.length ? label : "Find a node or a cluster", field), found];
}

export function placesPanel(job) {
  const place = placeIn(job.result);
  const tableOf = (steps) => pagedTable("places", [say("Node"), say("Cluster")], steps, ({ node, to }) => [name(node), place(to)]);
  const idle = job.summary.nodes > MOST_LISTED_UNASKED && hint("Search for a name, or download them all.");
  return panel("Where things go", undefined, searchable(job, [], tableOf, idle));
}
