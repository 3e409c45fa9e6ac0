// What the plan buys: the gain for the moves spent, and the moves by reason.

import { html, panel, table } from "./dom.js";
import { amount, counted, own, percent, whole, wholePercent } from "./format.js";
import { carried, peaks } from "./usage.js";
import { either, resourceName, say } from "./words.js";

const REASONS = {
  rule: () => either("to keep a hard rule", "for a drain, a taint or a scheduling rule"),
  failover: () => "to keep room for a failure",
  crowding: () => say("to part a crowded group"),
  collision: () => "to leave a rival",
  preference: () => "to meet a preference",
  load: () => "to even or pack the load",
  spread: () => either("to spread a set", "to spread replicas"),
  traffic: () => "to keep traffic local",
  room: () => "to make room for another",
};

const joined = (parts) => new Intl.ListFormat("en-GB").format(parts);
const points = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 }).format;

/** A reason that a later version has added is shown as it is. */
export const reasonInWords = (reason) => own(REASONS, reason)?.() ?? reason;
export const hasReasons = ({ moves }) => moves.some(({ reason }) => reason);

function gainSentences(result) {
  const { metrics: after, baselines: { previous: before }, moves, placed } = result;
  const cut = either("the cut", "traffic between Nodes");
  const both = (key, write) => [write(before[key]), write(after[key])];
  const figures = [
    [cut, ...both("cut_fraction", percent)],
    ...peaks(result).map((peak) => [`the peak of ${resourceName(peak.resource)}`, wholePercent(peak.before), wholePercent(peak.after)]),
    [say("crowded groups"), ...both("crowded", whole)],
    ...either([["excess", ...both("excess", percent)]], []),
  ];
  const changes = figures.filter(([, was, is]) => was !== is).map(([label, was, is]) => `${label} from ${was} to ${is}`);
  const spent = counted(moves.length, "move") + (placed.length ? ` and ${counted(placed.length, "start")}` : "");
  const loads = carried(result).map(([resource, sum]) => `${amount(resource, sum)} of ${resource}`);
  const saved = (100 * (before.cut_fraction - after.cut_fraction)) / moves.length;
  return [
    changes.length ? `With ${spent}, the plan takes ${joined(changes)}.` : `The plan has ${spent}.`,
    saved > 0 && !placed.length && `That is ${points(saved)} points off ${cut} for each move.`,
    loads.length > 0 && `The moves carry ${joined(loads)}.`,
  ].filter(Boolean).join(" ");
}

export function gainPanel(result) {
  const counts = [...Map.groupBy(result.moves.filter(({ reason }) => reason), ({ reason }) => reason)]
    .map(([reason, moves]) => [reason, moves.length])
    .sort(([, a], [, b]) => b - a);
  const bar = (count) => html("div", { class: "meter", "--colour": "var(--accent)" },
    html("span", { class: "tracks" }, html("span", { class: "track" }, html("span", { class: "fill", "--share": count / result.moves.length }))),
    html("span", { class: "amount" }, whole(count)));
  return panel("What the plan buys", undefined,
    html("p", {}, gainSentences(result)),
    table("reasons", ["Why", "Moves"], counts.map(([reason, count]) => [reasonInWords(reason), bar(count)])));
}
