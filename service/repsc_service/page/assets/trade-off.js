// Cut against excess, with a point for each job of a sweep. The lower left is best.

import { drawing, svg } from "./dom.js";
import { jobLink, percent, roughPercent } from "./format.js";
import { BASELINES } from "./metrics.js";

const HEIGHT = 270;
const MARGIN = { left: 46, right: 34, top: 30, bottom: 44 };

/** Round ticks that span the values, and the function that maps a value onto the pixels from `first` to `last`. */
function axis(values, first, last) {
  const lowest = values.length ? Math.min(...values) : 0;
  const highest = Math.max(lowest + 0.01, ...values);
  const roughStep = (highest - lowest) / 4;
  const magnitude = 10 ** Math.floor(Math.log10(roughStep));
  const step = magnitude * [1, 2, 5, 10].find((factor) => factor * magnitude >= roughStep * 0.999);
  const [start, end] = [Math.floor(lowest / step), Math.ceil(highest / step)];
  const ticks = Array.from({ length: end - start + 1 }, (_, index) => (start + index) * step);
  return { ticks, at: (value) => first + ((last - first) * (value / step - start)) / (end - start) };
}

const across = (className, y, width) => svg("line", { class: className, x1: MARGIN.left, x2: width - MARGIN.right, y1: y, y2: y });

function grid(x, y, width) {
  return [
    y.ticks.map((tick) => [
      across("rule", y.at(tick), width),
      svg("text", { class: "end", x: MARGIN.left - 9, y: y.at(tick) + 4 }, roughPercent(tick)),
    ]),
    x.ticks.map((tick) => svg("text", { x: x.at(tick), y: HEIGHT - MARGIN.bottom + 20 }, roughPercent(tick))),
    svg("text", { x: (MARGIN.left + width - MARGIN.right) / 2, y: HEIGHT - 4 }, "cut"),
    svg("text", { class: "end", x: MARGIN.left - 6, y: 12 }, "excess"),
  ];
}

/** A baseline's cut lies far to the right, so it is a horizontal line. The higher is labelled above, the lower below. */
function levels(baselines, y, width) {
  return baselines.sort((a, b) => b.excess - a.excess).map(({ key, excess, cut_fraction }, index) => [
    across("level", y.at(excess), width),
    svg("text", { class: "end", x: width - MARGIN.right, y: y.at(excess) + (index ? 14 : -5) },
      `${BASELINES[key]}, with a cut of ${percent(cut_fraction)}`),
  ]);
}

/** Points that would cover each other, or each other's labels, are drawn as the first of them. */
function merged(points) {
  const kept = [];
  for (const point of points) {
    const near = kept.find(({ x, y }) => Math.abs(x - point.x) <= 30 && Math.abs(y - point.y) <= 14);
    if (near) near.others.push(point);
    else kept.push({ ...point, others: [] });
  }
  return kept;
}

function marker({ id, label, x, y, others }, shownId) {
  const title = others.length ? `${label}; about the same as ${others.map((other) => other.label).join(", ")}` : label;
  // The table beside the chart holds every link, also for the keyboard.
  return svg("a", { href: jobLink(id), tabindex: -1, "aria-label": label, "aria-current": id === shownId && "true" },
    svg("title", {}, title),
    svg("circle", { class: "point", cx: x, cy: y, r: 6.5 }),
    svg("text", { class: "label start", x: x + 8, y: y - 8 }, label));
}

function draw(width, runs, baselines, shownId) {
  const others = ["random", "previous"].filter((key) => baselines[key]).map((key) => ({ key, ...baselines[key] }));
  const excesses = [0, ...runs.map(({ metrics }) => metrics.excess), ...others.map(({ excess }) => excess)];
  const x = axis(runs.map(({ metrics }) => metrics.cut_fraction), MARGIN.left, width - MARGIN.right);
  const y = axis(excesses, HEIGHT - MARGIN.bottom, MARGIN.top);
  const points = runs.map(({ id, value, metrics }) => ({ id, label: value, x: x.at(metrics.cut_fraction), y: y.at(metrics.excess) }));
  const shapes = [
    grid(x, y, width),
    levels(others, y, width),
    svg("polyline", { class: "curve", points: points.map((point) => `${point.x},${point.y}`).join(" ") }),
    merged(points).map((point) => marker(point, shownId)),
  ];
  return { height: HEIGHT, shapes };
}

export const tradeOffChart = (runs, baselines, shownId) =>
  drawing("Excess against cut for each job", (width) => draw(width, runs, baselines, shownId), "group");
