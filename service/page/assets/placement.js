// What a scheduler looks at: load against capacity, the moves, and the sets that missed their balance.

import { html, panel, table } from "./dom.js";
import { colour, compact, counted, decimal, name, swatch, whole } from "./format.js";
import { setName } from "./spread.js";

const MOST_ROWS = 200;

function long(scroller) {
  scroller.classList.add("long");
  return scroller;
}

const meter = (cluster, share, text, title) => html("div", { class: "meter", title },
  html("span", { class: "track" }, html("span", { class: "fill", "--share": share, "--colour": colour(cluster) })),
  html("span", { class: "amount" }, text));

// Resources are named by the user, so a name like "constructor" must not find an inherited property.
const own = (amounts, resource) => (Object.hasOwn(amounts ?? {}, resource) ? amounts[resource] : undefined);
const loadOf = (cluster, resource) => (resource === "count" ? cluster.size : own(cluster.load, resource) ?? 0);
const useOf = (cluster, resource) => loadOf(cluster, resource) / own(cluster.capacity, resource) || 0;

function resourceCell(cluster, resource) {
  const [load, capacity] = [loadOf(cluster, resource), own(cluster.capacity, resource)];
  if (capacity === undefined) return compact(load);
  const use = useOf(cluster, resource);
  return meter(cluster.index, use, `${whole(100 * use)}%`, `${compact(load)} of ${compact(capacity)}`);
}

export function loadPanel(result) {
  const clusters = result.clusters.map((cluster, index) => ({ ...cluster, index }));
  const resources = [...new Set(clusters.flatMap(({ load, capacity }) => Object.keys({ ...capacity, ...load })))];
  const limited = clusters.some(({ capacity }) => capacity);
  const largest = clusters.reduce((most, { size }) => Math.max(most, size), 1);
  const fullness = (cluster) => (limited ? Math.max(...resources.map((resource) => useOf(cluster, resource))) : cluster.size);
  const tooMany = clusters.length > MOST_ROWS;
  const shown = tooMany ? clusters.sort((a, b) => fullness(b) - fullness(a)).slice(0, MOST_ROWS) : clusters;
  const rows = shown.map((cluster) => [
    [swatch(cluster.index), name(cluster.name)],
    limited ? whole(cluster.size) : meter(cluster.index, cluster.size / largest, whole(cluster.size)),
    ...resources.map((resource) => resourceCell(cluster, resource)),
  ]);
  const [title, caption] = limited
    ? ["Load against capacity", "How full each cluster is, resource by resource."]
    : ["Cluster sizes", "The nodes in each cluster."];
  return panel(title, tooMany ? `The ${MOST_ROWS} fullest of ${whole(clusters.length)} clusters.` : caption,
    long(table("loads", ["Cluster", "Nodes", ...resources.map(name)], rows)));
}

export function movesPanel({ moves, clusters }) {
  if (!moves.length) return panel("Moves", "Every node stays where it was.");
  const indexOf = new Map(clusters.map((cluster, index) => [cluster.name, index]));
  const place = (cluster) => [swatch(indexOf.get(cluster)), name(cluster)];
  const rows = moves.slice(0, MOST_ROWS).map((move) => [name(move.node), place(move.from), place(move.to)]);
  const caption = `${counted(moves.length, "node")} to move${rows.length < moves.length ? `; the first ${MOST_ROWS}` : ""}.`;
  return panel("Moves", caption, long(table("", ["Node", "From", "To"], rows)));
}

export function unmetPanel({ unmet }) {
  const rows = unmet.map((set) => [name(setName(set)), whole(set.size), decimal(set.balance)]);
  return panel("Worst-spread sets", "These fall short of the balance asked for.",
    long(table("numbers", ["Set", "Members", "Balance"], rows)));
}
