// The metrics, beside those of the baselines.

import { html, panel, table } from "./dom.js";
import { compact, decimal, percent, whole } from "./format.js";

export const METRICS = {
  cut_fraction: { label: "Cut", write: percent, meaning: "The share of G's weight between clusters. Lower is better." },
  excess: { label: "Excess", write: percent, meaning: "The share of sets' members above a fair share. Lower is better." },
  balance_mean: { label: "Mean balance", write: decimal, meaning: "1 when every node's sets are spread evenly." },
  balance_min: { label: "Lowest balance", write: decimal, meaning: "The balance of the worst-off node." },
  collisions: { label: "Collisions", write: compact, meaning: "Pairs of rivals in one cluster. Lower is better." },
  constraint_violation: { label: "Constraint violation", write: decimal, meaning: "The paper's constraint's largest gap." },
  ratio_cut: { label: "Ratio cut", write: compact, meaning: "Weight leaving each cluster, over its size." },
  normalized_cut: { label: "Normalized cut", write: decimal, meaning: "Weight leaving each cluster, over its volume." },
};
export const BASELINES = { previous: "Previous", spectral: "Unrefined", random: "Random" };

const tile = (label, value, note, title) => html("div", { class: "card tile", title },
  html("dt", {}, label), html("dd", { class: "value" }, value), html("dd", { class: "hint" }, note));

export function tiles({ metrics, baselines, moves, clusters }) {
  const [baseline, wording] = baselines.previous ? [baselines.previous, "before"] : [baselines.random, "at random"];
  const compared = (key) => {
    const { label, write, meaning } = METRICS[key];
    return tile(label, write(metrics[key]), baseline && `${write(baseline[key])} ${wording}`, meaning);
  };
  const sizes = clusters.map(({ size }) => size).sort((a, b) => a - b);
  const range = [...new Set([sizes[0], sizes.at(-1)].map(compact))].join("–");
  return html("dl", { class: "tiles" },
    compared("cut_fraction"),
    compared("excess"),
    // Sets smaller than k have balance 0 whatever is done, and then collisions say more.
    compared(metrics.balance_ceiling > 0.5 ? "balance_mean" : "collisions"),
    baselines.previous ? tile("Moves", whole(moves.length), "nodes change cluster") : tile("Sizes", range, "nodes per cluster"));
}

export function comparisonPanel({ metrics, baselines }) {
  const others = Object.keys(BASELINES).filter((key) => baselines[key]);
  const rows = Object.entries(METRICS).map(([key, { label, write, meaning }]) => [
    html("span", { title: meaning }, label),
    html("span", { class: "ours" }, write(metrics[key])),
    ...others.map((other) => write(baselines[other][key])),
  ]);
  return panel("Beside the baselines", "Higher is better for balance, lower for the rest. Baselines need not keep the hard rules.",
    table("numbers", ["Metric", "Result", ...others.map((other) => BASELINES[other])], rows));
}
