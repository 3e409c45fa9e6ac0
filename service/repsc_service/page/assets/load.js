// How full each cluster is, before and after.

import { drawing, html, panel, svg } from "./dom.js";
import { amount, clusterName, colour, counted, longTable, MOST_ROWS, name, own, whole, wholePercent } from "./format.js";
import { poolName, poolsOf, poolsTable } from "./pools.js";
import { formerly, fullness, hasCapacities, loadOf, useOf } from "./usage.js";
import { resourceName, say } from "./words.js";

const MOST_WITHOUT_PROFILE = 12;
const PROFILE = { top: 10, floor: 150, left: 44 };

/** What `write` says of a cluster, after what it said before if that is known. */
const change = (cluster, write) =>
  [formerly(cluster) && html("span", { class: "before" }, `${write(formerly(cluster))} → `), write(cluster)];

function meter(cluster, share, write, { title, level } = {}) {
  const bar = (className, state) => html("span", { class: `track ${className}` },
    html("span", { class: share(state) > 1 + 1e-9 ? "fill over" : "fill", "--share": Math.min(1, share(state)) }));
  return html("div", { class: "meter", title, "--colour": colour(cluster.index) },
    html("span", { class: "tracks" }, formerly(cluster) && bar("former", formerly(cluster)), bar("", cluster),
      level !== undefined && html("span", { class: "level-mark", "--share": Math.min(1, level) })),
    html("span", { class: "amount" }, change(cluster, write)));
}

function resourceCell(cluster, resource) {
  const capacity = own(cluster.capacity, resource);
  const load = (state) => amount(resource, loadOf(state, resource));
  if (capacity === undefined) return change(cluster, load);
  if (capacity === 0) return loadOf(cluster, resource) || loadOf(formerly(cluster) ?? cluster, resource) ? [change(cluster, load), " of 0"] : "–";
  const use = (state) => useOf(state, resource);
  const level = own(cluster.level, resource);
  const title = `${load(cluster)} of ${amount(resource, capacity)}${level === undefined ? "" : `; even load would be ${wholePercent(level)}`}`;
  return meter(cluster, use, (state) => wholePercent(use(state)), { title, level });
}

/** Each curve is sorted by itself, so that even load is a flat line and packed load a step. */
function drawProfile(width, curves) {
  const { top, floor, left } = PROFILE;
  const highest = Math.min(2, Math.max(1, ...Object.values(curves).map(([fullest]) => fullest)));
  const y = (use) => floor - ((floor - top) * Math.min(use, highest)) / highest;
  const steps = (uses) => uses.map((use, rank) => `V${y(use).toFixed(1)}H${(left + ((width - left) * (rank + 1)) / uses.length).toFixed(1)}`);
  const shapes = [
    [0, 0.5, 1].map((tick) => [
      svg("line", { class: "rule", x1: left, x2: width, y1: y(tick), y2: y(tick) }),
      svg("text", { class: "end", x: left - 8, y: y(tick) + 4 }, wholePercent(tick)),
    ]),
    Object.entries(curves).map(([when, uses]) => svg("path", { class: `profile ${when}`, d: `M${left} ${y(uses[0])}${steps(uses).join("")}` })),
    svg("text", { class: "start", x: left, y: floor + 17 }, say("fullest cluster")),
    svg("text", { class: "end", x: width, y: floor + 17 }, "emptiest"),
  ];
  return { height: floor + 22, shapes };
}

function profile(clusters) {
  const sorted = (states) => states.map(fullness).sort((a, b) => b - a);
  const curves = { ...(formerly(clusters[0]) && { former: sorted(clusters.map(formerly)) }), planned: sorted(clusters) };
  return drawing(say("The use of each cluster's fullest resource, from the fullest cluster down"), (width) => drawProfile(width, curves));
}

export function loadPanel(result) {
  const clusters = result.clusters.map((cluster, index) => ({ ...cluster, index }));
  const resources = [...new Set(clusters.flatMap(({ load, capacity }) => Object.keys({ ...capacity, ...load })))];
  const [limited, compared, many] = [hasCapacities(result), formerly(clusters[0]), clusters.length > MOST_WITHOUT_PROFILE];
  const largest = clusters.reduce((most, { size, previous_size = 0 }) => Math.max(most, size, previous_size), 1);
  const measure = limited ? fullness : ({ size }) => size;
  const worst = clusters.map((cluster) => Math.max(measure(cluster), measure(formerly(cluster) ?? cluster)));
  const shown = many ? clusters.toSorted((a, b) => worst[b.index] - worst[a.index]).slice(0, MOST_ROWS) : clusters;
  const size = (state) => whole(state.size);
  const spares = clusters.filter(({ spare }) => spare).length;
  const pools = poolsOf(clusters);
  const hasPools = pools.length > 1;
  const rows = shown.toSorted((a, b) => (a.pool ?? 0) - (b.pool ?? 0)).map((cluster) => [
    [
      clusterName(result, cluster.index),
      cluster.closed && html("span", { class: "badge warning" }, "closed"),
      cluster.spare && html("span", { class: "badge" }, "spare"),
    ],
    ...(hasPools ? [poolName(cluster)] : []),
    limited ? change(cluster, size) : meter(cluster, (state) => state.size / largest, size),
    ...resources.map((resource) => resourceCell(cluster, resource)),
  ]);
  const caption = [
    limited ? "How full each cluster is, resource by resource." : "The nodes in each cluster.",
    compared && "Grey is before the plan.",
    spares > 0 && `${counted(spares, "cluster")} ${spares === 1 ? "is" : "are"} spare: kept empty, as room for a failure.`,
    hasPools && "The clusters of a pool can trade work.",
    pools.length > 0 && "A tick marks the load if it were as even as the rules allow.",
    shown.length < clusters.length && `The table has the ${MOST_ROWS} fullest of ${whole(clusters.length)} clusters.`,
  ].filter(Boolean).join(" ");
  const title = limited ? `Load ${compared ? "before and after" : "against capacity"}` : "Cluster sizes";
  const headings = [say("Cluster"), ...(hasPools ? ["Pool"] : []), say("Nodes"), ...resources.map(resourceName).map(name)];
  return panel(title, say(caption),
    pools.length > 0 && poolsTable(pools, resources), limited && many && profile(clusters), longTable("loads", headings, rows));
}
