// How well R is spread: sets against clusters, and the histogram of balance.

import { drawing, html, panel, svg, table } from "./dom.js";
import { compact, counted, decimal, name, swatch, whole } from "./format.js";

export function setName({ kind, name: text }) {
  if (kind !== "group") return `around ${text}`;
  return /^\d+$/.test(text) ? `group ${text}` : text; // a bare number would read as one more count
}

/** Green deepens up to the fair share, and orange is mixed in beyond it, fully at half as many again. */
const heatCell = (count, fair, size) => html("td", {
  class: count > fair ? "over" : !count && "empty",
  title: `${whole(count)} of ${whole(size)}; a fair share is at most ${whole(fair)}`,
  "--filled": Math.min(1, count / Math.max(fair, 1)),
  "--surplus": count > fair ? Math.min(1, Math.sqrt(2 * (count / fair - 1))) : 0,
}, compact(count));

function heatRow(set, mark) {
  const cells = set.counts.map((count, column) => heatCell(count, set.fair[column], set.size));
  const [enter, leave] = [() => mark(set.members), () => mark([])];
  const pointing = set.members ? { tabindex: 0, onpointerenter: enter, onfocus: enter, onpointerleave: leave, onblur: leave } : {};
  return html("tr", pointing, html("th", { scope: "row" }, name(setName(set))), cells);
}

export function heatMapPanel({ clusters }, sets, mark) {
  const names = sets.clusters.map((cluster) => String(clusters[cluster].name));
  const caption = [
    "Members in each cluster. Bold counts are above a fair share, and the more orange the further.",
    sets.rows.length < sets.total && `The largest and the worst spread of ${whole(sets.total)} sets.`,
    names.length < clusters.length && `${names.length} of ${whole(clusters.length)} clusters.`,
    sets.rows[0].members && "Point at a row to find its members.",
  ].filter(Boolean).join(" ");
  const headings = [html("span", { class: "visually-hidden" }, "Set"), ...names.map((text, i) => [name(text), swatch(sets.clusters[i])])];
  const className = names.some((text) => text.length > 3) ? "heat upright" : "heat";
  return panel("Sets against clusters", caption, table(className, headings, sets.rows.map((set) => heatRow(set, mark))));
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
