// How well R is spread: sets against clusters, the histogram of balance, and the sets that miss theirs.

import { drawing, html, panel, svg, table } from "./dom.js";
import { compact, counted, decimal, longTable, name, shortened, swatch, whole } from "./format.js";
import { either, say } from "./words.js";

const LETTERS = 13; // of a cluster's name above its column

function setName({ kind, name: text }) {
  if (kind !== "group") return `around ${text}`;
  return /^\d+$/.test(text) ? `group ${text}` : text; // a bare number would read as one more count
}

/** Green deepens up to the fair share, and orange is mixed in beyond it, fully at half as many again. */
function heatCell(set, { column, opensBand }) {
  const [count, fair, ceiling] = [set.counts[column], set.fair[column], set.ceiling?.[column]];
  const states = { over: count > fair, crowded: count > ceiling, empty: !count, "opens-band": opensBand };
  return html("td", {
    class: Object.keys(states).filter((state) => states[state]).join(" "),
    title: `${whole(count)} of ${whole(set.size)}; a fair share is at most ${whole(fair)}${ceiling ? `, and the ceiling ${whole(ceiling)}` : ""}`,
    "--filled": Math.min(1, count / Math.max(fair, 1)),
    "--surplus": count > fair ? Math.min(1, Math.sqrt(2 * (count / fair - 1))) : 0,
  }, compact(count));
}

function heatRow(set, columns, mark) {
  const [enter, leave] = [() => mark(set.members), () => mark([])];
  const pointing = set.members ? { tabindex: 0, onpointerenter: enter, onfocus: enter, onpointerleave: leave, onblur: leave } : {};
  return html("tr", pointing, html("th", { scope: "row" }, name(setName(set))), columns.map((column) => heatCell(set, column)));
}

/** The heat map's columns as [zone's name, columns], with those that have no zone last. */
function bands(clusters, zones) {
  const zoneOf = (column) => zones?.clusters[clusters[column]] ?? -1;
  const columnsOf = Map.groupBy(clusters.keys(), zoneOf);
  return [...(zones?.names.keys() ?? []), -1].filter((zone) => columnsOf.has(zone)).map((zone) => [zones?.names[zone] ?? "none", columnsOf.get(zone)]);
}

const bandRow = (label, banded) => html("tr", { class: "bands" }, html("th", { scope: "row" }, label.split("/").at(-1)),
  banded.map(([zone, columns]) => html("th", { scope: "colgroup", colspan: columns.length, title: zone }, zone)));

export function heatMapPanel({ clusters }, { sets, zones }, mark) {
  const banded = bands(sets.clusters, zones);
  const columns = banded.flatMap(([, members], band) =>
    members.map((column, place) => ({ column, cluster: sets.clusters[column], opensBand: band > 0 && place === 0 })));
  const names = columns.map(({ cluster }) => String(clusters[cluster].name));
  const headings = [html("span", { class: "visually-hidden" }, either("Set", "Workload")), ...shortened(names, LETTERS).map((text, i) =>
    [html("span", { class: "name", title: names[i] }, text), swatch(columns[i].cluster)])];
  const map = table(names.some((text) => text.length > (names.length > 12 ? 2 : 3)) ? "heat upright" : "heat", headings, sets.rows.map((set) => heatRow(set, columns, mark)));
  map.style.setProperty("--rows", sets.rows.length);
  if (zones) map.querySelector("thead").prepend(bandRow(zones.label, banded));
  const caption = [
    either("Members in each cluster.", "Replicas on each cluster."),
    "Bold counts are above a fair share, and the more orange the further.",
    map.querySelector(".crowded") && "Framed counts are crowded.",
    sets.rows.length < sets.total && `The largest and the worst spread of ${counted(sets.total, either("set", "group"))}.`,
    names.length < clusters.length && `${names.length} of ${whole(clusters.length)} clusters.`,
    sets.rows[0].members && "Point at a row to find its members.",
  ].filter(Boolean).join(" ");
  return panel(either("Sets against clusters", "Workloads by Node"), say(caption), map);
}

function drawHistogram(width, bins) {
  const [top, floor, margin] = [18, 190, 10];
  const step = (width - 2 * margin) / bins.length;
  const tallest = Math.max(1, ...bins);
  const bars = bins.map((count, bin) => {
    const height = Math.max(2, ((floor - top) * count) / tallest);
    const x = margin + bin * step;
    return count > 0 && [
      svg("rect", { class: "bar", x: x + 2, y: floor - height, width: step - 4, height, rx: 3 }),
      svg("text", { x: x + step / 2, y: floor - height - 5 }, compact(count)),
    ];
  });
  const ticks = [0, 0.2, 0.4, 0.6, 0.8, 1].map((tick) => svg("text", { x: margin + tick * bins.length * step, y: floor + 17 }, tick));
  const axis = svg("line", { class: "rule", x1: margin, x2: width - margin, y1: floor, y2: floor });
  return { height: floor + 22, shapes: [axis, bars, ticks] };
}

export function histogramPanel({ metrics, clusters }, bins) {
  const caption = [
    `Nodes by the balance of their worst set. Whole numbers allow a mean of at most ${decimal(metrics.balance_ceiling)}.`,
    metrics.balance_ceiling <= 0.5 && `A set with fewer members than the ${counted(clusters.length, "cluster")} always has 0: go by excess.`,
  ].filter(Boolean).join(" ");
  const label = `Nodes in ${bins.length} equal ranges of balance from 0 to 1: ${bins.join(", ")}`;
  return panel("Balance", caption, drawing(label, (width) => drawHistogram(width, bins)));
}

export function unmetPanel({ unmet }) {
  const rows = unmet.map((set) => [name(setName(set)), whole(set.size), decimal(set.balance)]);
  return panel("Worst-spread sets", "These fall short of the balance asked for.", longTable("numbers", ["Set", "Members", "Balance"], rows));
}
