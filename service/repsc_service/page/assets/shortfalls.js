// What best effort left undone: rules that are still broken, nodes without a cluster, and places without a failover.

import { hint, panel } from "./dom.js";
import { longTable, MOST_ROWS, name, own, whole } from "./format.js";
import { either, say } from "./words.js";

const [BROKEN, UNPLACED, FRAGILE] = ["rules-broken", "nodes-unplaced", "failover-unmet"];

/** The warnings that the panels below do not stand for. */
export const otherWarnings = ({ warnings }) => warnings.filter(({ code }) => ![BROKEN, UNPLACED, FRAGILE].includes(code));
export const fallsShort = ({ violations, unplaced, fragile }) => [violations, unplaced, fragile].some((list) => list?.length > 0);

function shortfall(title, caption, headings, rows, more) {
  const element = panel(title, caption, longTable("sentences", headings, rows), more && hint(more));
  element.classList.add("shortfall");
  return element;
}

export function violationsPanel({ violations, warnings }) {
  const rows = violations.map(({ rule, detail }) => [rule, say(detail)]);
  return shortfall("Rules still broken", say(warnings.find(({ code }) => code === BROKEN)?.detail), ["Rule", "Violation"], rows);
}

export function unplacedPanel({ unplaced, unplaced_reasons }) {
  const rows = unplaced.slice(0, MOST_ROWS).map((node) => [name(node), say(own(unplaced_reasons, node))]).filter(([, reason]) => reason);
  const caption = `No place was found for ${whole(unplaced.length)} of the nodes, listed by priority. Add capacity or relax a rule.`;
  const more = rows.length < unplaced.length && `The search finds the other ${whole(unplaced.length - rows.length)}.`;
  return shortfall(say("Unplaced nodes"), say(caption), [say("Node"), "Why"], rows, more);
}

export function fragilePanel({ fragile, warnings }) {
  const more = fragile.length > MOST_ROWS && `And ${whole(fragile.length - MOST_ROWS)} more.`;
  const caption = either(warnings.find(({ code }) => code === FRAGILE)?.detail, undefined); // the findings of a dump have it
  return shortfall("No room for a failure", caption, ["Its loss is not covered"], fragile.slice(0, MOST_ROWS).map((place) => [name(place)]), more);
}
