// A roster's classes as their teacher reads them: first how the sheet was read and whoever needs a look, then the lists.

import { hint, html, notice } from "./dom.js";
import { colour, people, titled, whole } from "./format.js";
import { inPageWords, toCheck } from "./messages.js";

export const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const figure = (value, mean) => value.toLocaleString("en", { minimumFractionDigits: digits(mean), maximumFractionDigits: digits(mean) });
const digits = (mean) => (Math.abs(mean) >= 10 ? 1 : 2);

export const unitsOf = ({ team_size }) => (team_size ? { unit: "team", units: "teams" } : { unit: "class", units: "classes" });

const listCard = (title, sentences, classes = "") => html("section", { class: `card finding ${classes}`, "aria-label": title },
  html("h2", {}, title), html("ul", {}, sentences.map((sentence) => html("li", {}, sentence))));

function changesCard(changes, unit) {
  const moved = changes.filter(({ before }) => before).length;
  const lines = changes.map(({ name, before, after }) => (before ? `${name}: from ${unit} ${before} to ${after}.` : `${name} joins ${unit} ${after}.`));
  return listCard(`${moved ? people(moved) : "No one"} ${moved > 1 ? "change" : "changes"} ${unit}`, lines);
}

function friendsCard({ classes, alone, choices, choices_kept, unplaced }, unit) {
  const classOf = new Map(classes.flatMap((each) => each.people.map((person) => [person, each.name])));
  const placed = (person) => `${person} (${classOf.has(person) ? `${unit} ${classOf.get(person)}` : `no ${unit}`})`;
  const title = alone.length
    ? `${people(alone.length)} ${alone.length === 1 ? "is" : "are"} with none of the friends they chose`
    : `Everyone who chose ${unplaced.length ? `and has a ${unit} ` : ""}is with at least one of their friends`;
  const lines = alone.map(({ name, chose }) => html("li", {}, html("b", {}, placed(name)),
    chose.length ? ` chose ${chose.map(placed).join(", ")}.` : " wrote no name that matches another person. Correct the sheet, and drop it again."));
  return html("section", { class: `card finding ${alone.length ? "warning" : "good"}`, "aria-label": "Friends" },
    html("h2", {}, title), lines.length > 0 && html("ul", {}, lines), hint(`${whole(choices_kept)} of ${whole(choices)} choices are kept.`));
}

function classCard({ name, people: members, alike, counts, means, deviations }, place, { alone, unit, control }) {
  const heading = `${titled(unit)} ${name}`;
  const fact = (title, ...parts) => html("div", {}, html("dt", { title }, title), html("dd", {}, parts));
  const pair = (label, value) => html("span", {}, `${label} `, html("b", {}, value));
  const average = (title, mean) =>
    (mean === null ? "none given" : [pair("average", figure(mean, mean)), html("span", { title: "Standard deviation" }, `± ${figure(deviations[title], mean)}`)]);
  return html("section", { class: "card class", "aria-label": heading, "--colour": colour(place) },
    html("div", { class: "heading" }, html("h2", {}, heading), hint(people(members.length))),
    html("dl", {},
      Object.entries(alike).map(([title, value]) => fact(title, html("b", {}, value))),
      Object.entries(counts).map(([title, of]) => fact(title, Object.entries(of).map(([value, count]) => pair(value, whole(count))))),
      Object.entries(means).map(([title, mean]) => fact(title, average(title, mean)))),
    html("ol", {}, members.toSorted(byName).map((person) =>
      html("li", {}, person, alone.has(person) && html("span", { class: "badge warning" }, "no friend"), control?.(person, place)))));
}

/** `control(person, place)` gives what stands beside a name. */
export function classLists(report, unit, control) {
  const alone = new Set(report.alone.map(({ name }) => name));
  return html("div", { class: "class-lists" }, report.classes.map((each, place) => classCard(each, place, { alone, unit, control })));
}

export function classesView(report, { roster, warnings }) {
  const { unit } = unitsOf(roster);
  const doubts = report.rules_to_check.map(inPageWords);
  const others = toCheck(warnings).filter((text) => !doubts.some((doubt) => text.includes(doubt)));
  return [
    listCard("How your sheet was read", report.reading),
    others.length > 0 && listCard("To check in your sheet", others, "warning"),
    doubts.length > 0 && listCard("Rules to check", doubts, "warning printed"),
    report.changes && changesCard(report.changes, unit),
    (report.choices > 0 || report.alone.length > 0) && friendsCard(report, unit),
    report.unplaced.length > 0 &&
      notice("bad", `In no ${unit}, because the rules leave none for them: ${report.unplaced.join(", ")}.`),
    report.shortfalls.length > 0 && listCard("What falls short", report.shortfalls.map(inPageWords), "warning"),
    classLists(report, unit),
  ];
}
