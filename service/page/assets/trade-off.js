// Cut against excess, with a point for each job of a sweep. The lower left is best.

import { drawing, svg } from "./dom.js";
import { jobLink, roughPercent } from "./format.js";
import { BASELINES } from "./metrics.js";

const HEIGHT = 290;
const MARGIN = { left: 46, right: 28, top: 30, bottom: 44 };

/** Round ticks from 0 to at least the highest value, and the function that maps them onto pixels. */
function axis(values, first, last) {
  const highest = Math.max(0.01, ...values);
  const magnitude = 10 ** Math.floor(Math.log10(highest / 5));
  const step = magnitude * [1, 2, 5, 10].find((factor) => factor * magnitude * 5 >= highest * 0.999);
  const ticks = Array.from({ length: Math.ceil(highest / step) + 1 }, (_, index) => index * step);
  return { ticks, at: (value) => first + ((last - first) * value) / ticks.at(-1) };
}

function grid(x, y, width) {
  const floor = HEIGHT - MARGIN.bottom;
  return [
    y.ticks.map((tick) => [
      svg("line", { class: "rule", x1: MARGIN.left, x2: width - MARGIN.right, y1: y.at(tick), y2: y.at(tick) }),
      svg("text", { class: "end", x: MARGIN.left - 9, y: y.at(tick) + 4 }, roughPercent(tick)),
    ]),
    x.ticks.map((tick) => svg("text", { x: x.at(tick), y: floor + 20 }, roughPercent(tick))),
    svg("text", { x: (MARGIN.left + width - MARGIN.right) / 2, y: HEIGHT - 4 }, "cut"),
    svg("text", { class: "end", x: MARGIN.left - 6, y: 12 }, "excess"),
  ];
}

/** Labels in the order given, leaving out any that would cover an earlier one. */
function labels(points) {
  const kept = [];
  for (const point of points) {
    if (kept.every(({ x, y }) => Math.abs(x - point.x) > 30 || Math.abs(y - point.y) > 14)) kept.push(point);
  }
  return kept.map(({ x, y, label }) => svg("text", { class: "label", x, y: y - 12 }, label));
}

function draw(width, runs, baselines, shownId) {
  const marks = ["random", "previous"].filter((key) => baselines[key]).map((key) => ({ value: BASELINES[key], metrics: baselines[key] }));
  const all = [...runs, ...marks];
  const x = axis(all.map(({ metrics }) => metrics.cut_fraction), MARGIN.left, width - MARGIN.right);
  const y = axis(all.map(({ metrics }) => metrics.excess), HEIGHT - MARGIN.bottom, MARGIN.top);
  const placed = ({ id, value, metrics }) => ({ id, label: value, x: x.at(metrics.cut_fraction), y: y.at(metrics.excess) });
  const shapes = [
    grid(x, y, width),
    svg("polyline", { class: "curve", points: runs.map(placed).map((point) => `${point.x},${point.y}`).join(" ") }),
    marks.map(placed).map((point) => svg("circle", { class: "point baseline", cx: point.x, cy: point.y, r: 5 })),
    labels(all.map(placed)),
    // The table beside the chart holds the same links for the keyboard.
    runs.map(placed).map((point) =>
      svg("a", { href: jobLink(point.id), tabindex: -1, "aria-label": point.label, "aria-current": point.id === shownId && "true" },
        svg("circle", { class: "point", cx: point.x, cy: point.y, r: 6.5 }))),
  ];
  return { height: HEIGHT, shapes };
}

export const tradeOffChart = (runs, baselines, shownId) =>
  drawing("Excess against cut for each job", (width) => draw(width, runs, baselines, shownId), "group");
