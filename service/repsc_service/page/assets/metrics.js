// The metrics, beside those of the baselines.

import { html, panel, table } from "./dom.js";
import { amount, compact, counted, decimal, own, percent, whole, wholePercent } from "./format.js";
import { lastWave } from "./plan.js";
import { carried, hasCapacities, peaks } from "./usage.js";
import { either, resourceName, say } from "./words.js";

const exact = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 }).format;
const OF_SETS = ["excess", "balance_mean", "balance_min", "collisions", "constraint_violation", "crowded"]; // without R they say nothing
const OF_CAPACITIES = ["peak_load", "clusters_used"];

export const METRICS = {
  cut_fraction: { label: "Cut", write: percent, meaning: "The share of G's weight and of the traffic between clusters. Lower is better." },
  excess: { label: "Excess", write: percent, meaning: "The share of sets' members above a fair share. Lower is better." },
  balance_mean: { label: "Mean balance", write: decimal, meaning: "1 when every node's sets are spread evenly." },
  balance_min: { label: "Lowest balance", write: decimal, meaning: "The balance of the worst-off node." },
  collisions: { label: "Collisions", write: compact, meaning: "Pairs of rivals in one cluster. Lower is better." },
  collision_weight: { label: "Weight of collisions", write: compact, meaning: "The weight of R's edges inside clusters. Lower is better." },
  constraint_violation: { label: "Constraint violation", write: decimal, meaning: "The paper's constraint's largest gap." },
  ratio_cut: { label: "Ratio cut", write: compact, meaning: "Weight leaving each cluster, over its size." },
  normalized_cut: { label: "Normalized cut", write: decimal, meaning: "Weight leaving each cluster, over its volume." },
  crowded: { label: "Crowded groups", write: whole, meaning: "Groups above their ceiling in some cluster. Lower is better." },
  peak_load: { label: "Peak load", write: wholePercent, meaning: "The highest use of any resource in any cluster." },
  clusters_used: { label: "Clusters used", write: whole, meaning: "The clusters that are not empty." },
  price: { label: "Price", write: exact, meaning: "The sum over the clusters that hold a node or are spare. Lower is better." },
  penalty: { label: "Penalty", write: exact, meaning: "What the unmet preferences cost in all. Lower is better." },
};
export const BASELINES = { previous: "Previous", spectral: "Unrefined", random: "Random" };

const tile = (label, value, note, title) => html("div", { class: "card tile", title },
  html("dt", {}, label), html("dd", { class: "value" }, value), html("dd", { class: "hint" }, note));

/** Sets smaller than k have balance 0 whatever is done, and then collisions say more. */
export const spreadMetric = ({ balance_ceiling }) => (balance_ceiling > 0.5 ? "balance_mean" : "collisions");

const yardstick = ({ previous, random }) => (previous ? [previous, "before"] : [random, "at random"]);
const crossingLabel = (label) => `Across ${label.split("/").at(-1).replace(/^zone$/, "zones")}`;

function metricTiles({ metrics, baselines }, keys) {
  const [baseline, wording] = yardstick(baselines);
  return keys.filter((key) => key in metrics).map((key) => {
    const { label, write, meaning } = METRICS[key];
    return tile(say(label), write(metrics[key]), baseline?.[key] !== undefined && `${write(baseline[key])} ${wording}`, say(meaning));
  });
}

function crossingTiles({ metrics, baselines }) {
  const [baseline, wording] = yardstick(baselines);
  return Object.entries(metrics.crossings ?? {}).map(([label, share]) => {
    const meaning = `The share of the traffic that crosses between values of ${label}.`;
    return tile(crossingLabel(label), percent(share), `${percent(own(baseline.crossings, label))} ${wording}`, meaning);
  });
}

function sizesTile({ clusters }) {
  const sizes = clusters.map(({ size }) => size).sort((a, b) => a - b);
  return tile("Sizes", [...new Set([sizes[0], sizes.at(-1)].map(compact))].join("–"), "nodes per cluster");
}

function peakTile(result) {
  const [{ resource, before, after } = { after: 0 }] = peaks(result);
  const { label, write, meaning } = METRICS.peak_load;
  const note = [resource && `of ${resourceName(resource)}`, before !== undefined && `${write(before)} before`];
  return tile(label, write(after), note.filter(Boolean).join("; "), say(meaning));
}

function movedTile(result) {
  const [first, ...rest] = carried(result);
  if (!first) return false;
  const note = [`of ${first[0]}`, ...rest.slice(0, 3).map(([resource, sum]) => `${amount(resource, sum)} of ${resource}`)];
  return tile("Moved", amount(...first), note.join("; "), say("What the nodes that move demand in all."));
}

/** In a dump nothing but traffic can be cut. */
function trafficTile({ metrics, baselines }) {
  const [baseline, wording] = yardstick(baselines);
  if (!metrics.cut && !baseline.cut) return false;
  return tile("Across Nodes", percent(metrics.cut_fraction), `${percent(baseline.cut_fraction)} ${wording}`, "The share of the traffic that leaves its Node.");
}

function movesTile(result) {
  const [waves, starts] = [lastWave(result), result.placed.length];
  const note = [waves > 0 ? `in ${counted(waves, "wave")}` : say("nodes change cluster"), starts > 0 && `with ${whole(starts)} to start`];
  return tile("Moves", whole(result.moves.length), note.filter(Boolean).join(", "));
}

const hasRivals = (metrics) => "collision_weight" in metrics;

export function tiles(result, hasSets) {
  const ofSets = hasRivals(result.metrics) ? ["collisions", "cut_fraction", "excess"] : ["cut_fraction", "excess", spreadMetric(result.metrics)];
  const keys = [...(hasSets ? ofSets : ["cut_fraction"]), "penalty"];
  return html("dl", { class: "tiles" }, metricTiles(result, keys), crossingTiles(result), sizesTile(result));
}

export function placementTiles(result, hasSets) {
  const { metrics, baselines: { previous } } = result;
  const keys = [
    metrics.clusters_used < (previous?.clusters_used ?? result.clusters.length) && "clusters_used",
    "price",
    "penalty",
    hasSets && "crowded",
  ];
  const crossings = crossingTiles(result);
  const spread = hasSets && !hasRivals(metrics) && !crossings.length && (spreadMetric(metrics) === "balance_mean" ? "balance_mean" : "excess");
  return html("dl", { class: "tiles" },
    hasRivals(metrics) && metricTiles(result, ["collisions"]),
    hasCapacities(result) && peakTile(result),
    metricTiles(result, keys),
    either(metricTiles(result, ["cut_fraction", spread]), trafficTile(result)),
    crossings,
    previous ? [movesTile(result), movedTile(result)] : sizesTile(result));
}

export function comparisonPanel(result, hasSets) {
  const { metrics, baselines } = result;
  const applies = ([key]) => key in metrics && (hasCapacities(result) || !OF_CAPACITIES.includes(key)) && (hasSets || !OF_SETS.includes(key));
  const others = Object.keys(BASELINES).filter((key) => baselines[key]);
  const rows = Object.entries(METRICS).filter(applies).map(([key, { label, write, meaning }]) => [
    html("span", { title: meaning }, label),
    html("span", { class: "ours" }, write(metrics[key])),
    ...others.map((other) => (key in baselines[other] ? write(baselines[other][key]) : "–")),
  ]);
  const crossings = Object.entries(metrics.crossings ?? {}).map(([label, share]) => [
    crossingLabel(label),
    html("span", { class: "ours" }, percent(share)),
    ...others.map((other) => percent(own(baselines[other].crossings, label))),
  ]);
  return panel("Compared with a random split", "Higher is better for balance, lower for the rest. The others need not keep the hard rules.",
    table("numbers", ["Metric", "Result", ...others.map((other) => BASELINES[other])], [...rows, ...crossings]));
}
