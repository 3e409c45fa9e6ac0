// Shows what each of a roster's columns was taken for, and lets the user correct it.

import { hint, html, replace } from "./dom.js";
import { ROLES } from "./messages.js";

/** A correction goes by its column's title, so it holds when the sheet is dropped again, even with its columns moved. */
export function rolePicker(onChange) {
  const corrections = new Map();
  const list = html("div", { class: "roles" });
  const glossary = html("details", {}, html("summary", {}, "What the choices mean"),
    html("dl", { class: "glossary" }, Object.values(ROLES).map(([text, meaning]) => [html("dt", {}, text), html("dd", { class: "hint" }, meaning)])));
  const element = html("fieldset", { hidden: "" }, html("legend", {}, "What each column is for"), list, glossary);
  let shownTitles;

  function row({ title }) {
    const onchange = ({ target }) => {
      corrections.set(title, target.value);
      mark(made, target.value, false);
      onChange();
    };
    const made = html("div", {},
      html("label", { class: "field" }, html("span", { title }, title),
        html("select", { "aria-label": title, onchange }, Object.entries(ROLES).map(([value, [text]]) => html("option", { value }, text)))),
      hint());
    return made;
  }

  function mark(shown, role, isUnclear) {
    shown.querySelector("select").value = role;
    shown.querySelector(".field").classList.toggle("unclear", isUnclear);
    shown.querySelector(".hint").textContent = isUnclear ? "Left out until you say what it is for." : ROLES[role][1];
  }

  /** Once any is corrected, every column gets its role, so that the others stay as shown. An unclear one keeps its warning. */
  function parameters(columns) {
    if (!columns.some(({ title }) => corrections.has(title))) return [];
    return columns
      .filter(({ title, is_unclear }) => corrections.has(title) || !is_unclear)
      .map(({ number, title, role }) => `column ${number}=${corrections.get(title) ?? role}`);
  }

  function show(columns = []) {
    const titles = JSON.stringify(columns.map(({ title }) => title));
    if (titles !== shownTitles) replace(list, columns.map(row)); // or else one of them may have the focus
    shownTitles = titles;
    element.hidden = !columns.length;
    for (const [place, { title, role, is_unclear }] of columns.entries()) {
      mark(list.children[place], corrections.get(title) ?? role, is_unclear && !corrections.has(title));
    }
  }

  return { element, parameters, show, forget: () => corrections.clear() };
}
