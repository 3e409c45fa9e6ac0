// Load by pool: the clusters that can trade work, and the level towards which they are evened.

import { hint, html } from "./dom.js";
import { counted, longTable, name, own, whole, wholePercent } from "./format.js";
import { formerly, useOf } from "./usage.js";
import { resourceName, say } from "./words.js";

const MOST_POOLS = 30;

/** Largest first. A result stored without pools has none. */
export const poolsOf = (clusters) =>
  [...Map.groupBy(clusters.filter(({ pool }) => pool !== undefined), ({ pool }) => pool).values()].sort((a, b) => b.length - a.length);
export const poolName = ({ pool }) => (pool === undefined ? "–" : whole(pool + 1));

function span(shares) {
  const sorted = shares.toSorted((a, b) => a - b);
  return [...new Set([sorted[0], sorted.at(-1)].map(wholePercent))].join("–");
}

function poolCell(pool, resource) {
  const holders = pool.filter(({ capacity }) => own(capacity, resource));
  if (!holders.length) return "–";
  const uses = (states) => span(states.map((state) => useOf(state, resource)));
  return [
    formerly(pool[0]) && html("span", { class: "before" }, `${uses(holders.map(formerly))} → `),
    html("span", {}, uses(holders)),
    " ",
    html("span", { class: "badge" }, `target ${span(holders.map(({ level }) => own(level, resource) ?? 0))}`),
  ];
}

export function poolsTable(pools, resources) {
  const rows = pools.slice(0, MOST_POOLS).sort(([a], [b]) => a.pool - b.pool).map((pool) => [
    poolName(pool[0]),
    name(pool.length === 1 ? pool[0].name : counted(pool.length, say("cluster"))),
    ...resources.map((resource) => poolCell(pool, resource)),
  ]);
  return [
    longTable("pools", ["Pool", "Has", ...resources.map(resourceName).map(name)], rows),
    rows.length < pools.length && hint(`The ${MOST_POOLS} largest of ${whole(pools.length)} pools.`),
  ];
}
