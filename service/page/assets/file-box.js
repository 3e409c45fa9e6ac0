// A box that takes one graph file, uploads it at once and says what was read.

import * as api from "./api.js";
import { hint, html, replace } from "./dom.js";
import { counted, titled } from "./format.js";

const HINT_EXAMPLES = {
  columns: "from,to", format: "matrix", skip: "2", delimiter: "tab", decimal: ",", encoding: "cp1251", sheet: "2", label: "name",
};

const field = (label, control) => html("label", { class: "field" }, label, control);
const select = (name, choices) =>
  html("select", { "data-parameter": name }, choices.map(([value, text]) => html("option", { value }, text)));
const input = (name, placeholder) => html("input", { "data-parameter": name, placeholder });

function readingOptions() {
  return html("details", {}, html("summary", {}, "How to read it"), html("div", { class: "pairs" },
    field("Header", select("header", [["", "detect"], ["true", "yes"], ["false", "no"]])),
    Object.entries(HINT_EXAMPLES).map(([name, example]) => field(titled(name), input(name, `e.g. ${example}`)))));
}

/** Returns the box's element, and `graph()`, which resolves to {id}, or to undefined if there is no file. */
export function fileBox(title, invitation) {
  const picker = html("input", { type: "file", "aria-label": title, onchange: () => take(picker.files[0]) });
  const status = html("span", { class: "hint", role: "status" }, invitation);
  const drop = html("div", {
    class: "drop",
    ondragenter: () => drop.classList.add("dragging"),
    ondragleave: () => drop.classList.remove("dragging"),
    ondrop: (event) => take(event.dataTransfer.files[0]),
  }, html("b", {}, title), status, picker);
  const report = html("div", { class: "file", role: "alert" });
  const remove = html("button", { type: "button", hidden: "", onclick: () => take() }, "Remove the file");
  const settings = html("div", { class: "file", onchange: () => take(file) },
    html("label", { class: "field inline" }, "It lists", select("kind", [["edges", "edges"], ["groups", "groups"]])),
    readingOptions());
  let file;
  let uploading;

  function upload() {
    const given = [...settings.querySelectorAll("[data-parameter]")].filter((control) => control.value);
    return api.upload(file, Object.fromEntries(given.map((control) => [control.dataset.parameter, control.value])));
  }

  async function take(chosen) {
    file = chosen;
    picker.value = "";
    drop.className = "drop";
    remove.hidden = !file;
    status.textContent = file ? `Reading ${file.name}…` : invitation;
    replace(report);
    const mine = (uploading = file && upload());
    const outcome = await mine?.catch((error) => error);
    if (outcome && mine === uploading) describe(outcome);
  }

  function describe(outcome) {
    status.textContent = file.name;
    if (outcome instanceof Error) return replace(report, html("p", { class: "notice bad" }, outcome.message));
    drop.classList.add("chosen");
    const counts = [counted(outcome.nodes, "node"), counted(outcome.edges, "edge"), counted(outcome.groups, "group")];
    const warnings = outcome.warnings.map(({ detail }) => html("p", { class: "notice warning" }, detail));
    return replace(report, hint(`Read as ${outcome.format}: ${counts.join(", ")}.`), warnings);
  }

  async function graph() {
    // The cause of a failed upload may have passed, as when a key has been entered since.
    await uploading?.catch(() => take(file));
    return file && { id: (await uploading).id };
  }

  return { element: html("div", { class: "file", role: "group", "aria-label": title }, drop, report, remove, settings), graph };
}
