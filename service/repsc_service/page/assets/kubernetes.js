// A plan for kubectl's output as its operator reads it. The sentences are the service's, as in the command's report.

import { html, notice, panel, table } from "./dom.js";
import { whole } from "./format.js";
import { inPageWords, toCheck } from "./messages.js";

const sentence = (text) => inPageWords(text[0].toUpperCase() + text.slice(1));
const list = (items) => html("ul", {}, items.map((item) => html("li", {}, item)));
const isOnReasons = (note) => note.startsWith("moves:"); // they have a panel of their own

export const evictionNotice = () => notice("warning",
  html("strong", {}, "Evicting these pods does not carry the plan out."),
  " The scheduler chooses where each replacement goes, and seldom the planned Node. Use ", html("code", {}, "repsc rebalance"),
  " with the same options: it plans from the running cluster, and with ", html("code", {}, "--apply"),
  " has each replacement ready on its Node before the old pod goes.");

function finding(title, items) {
  return html("section", { class: "card finding warning", "aria-label": title }, html("h2", {}, title), list(items));
}

function summaryPanel({ headlines, figures, notes, falls_short }) {
  const rows = figures.map(({ label, before, after }) => [sentence(label), before, html("span", { class: "ours" }, after)]);
  const element = panel("Summary", undefined,
    headlines.map((headline) => html("p", { class: "headline" }, `${inPageWords(headline)}.`)),
    html("div", { class: "panels" },
      table("numbers", [html("span", { class: "visually-hidden" }, "Figure"), "Before", "After"], rows),
      list(notes.filter((note) => !isOnReasons(note)).map(sentence))));
  element.classList.add("finding");
  element.classList.toggle("bad", falls_short);
  return element;
}

export const findingsView = ({ findings, warnings }) => [
  summaryPanel(findings),
  findings.warnings.map((text) => notice("warning", inPageWords(text))),
  findings.sections.map(({ heading, count, items }) => finding(`${sentence(heading)} (${whole(count)})`, items.map(inPageWords))),
  warnings.length > 0 && finding("Found in the dump", toCheck(warnings)),
];

export const noFindingsNotice = () => notice("warning",
  "There is no report on this plan's dump. Drop kubectl's output here and plan again, to see which Nodes are down and which rule blocks a pod.");
