// A box that takes one file, has it read at once and says what was found.

import * as api from "./api.js";
import { hint, html, notice, replace } from "./dom.js";
import { counted, titled } from "./format.js";
import { inPageWords, toCheck } from "./messages.js";

const TABLE_HINTS = { skip: "2", delimiter: "tab", encoding: "cp1251", sheet: "2", format: "table" };
const GRAPH_HINTS = { columns: "from,to", decimal: ",", label: "name" };
const MOST_COPIED_BYTES = 1 << 22;

const field = (label, control, className = "") => html("label", { class: `field ${className}` }, label, control);
const select = (name, choices) =>
  html("select", { "data-parameter": name }, choices.map(([value, text]) => html("option", { value }, text)));
const inputs = (examples, className) => Object.entries(examples).map(([name, example]) =>
  field(titled(name), html("input", { "data-parameter": name, placeholder: `e.g. ${example}` }), className));

/** A browser refuses to read a file again once it has been saved anew, as a sheet is while it is being corrected. */
const copyOf = async (file) => (file.size > MOST_COPIED_BYTES ? file : new File([await file.arrayBuffer()], file.name));

/** Enter would submit the form around the box. Leaving the field has the file read again instead. */
function applyOnEnter(event) {
  if (event.key !== "Enter" || !event.target.matches("input")) return;
  event.preventDefault();
  event.target.blur();
  event.target.focus();
}

/** Uploads a graph. A table of attributes that was taken for edges is read again as groups. */
export async function readGraph(file, parameters) {
  const found = await api.upload(file, parameters).catch((error) => {
    if (error.code !== "table-of-groups" || parameters.kind) throw error;
    return api.upload(file, { ...parameters, kind: "groups" });
  });
  const counts = [counted(found.nodes, "node"), counted(found.edges, "edge"), counted(found.groups, "group")];
  return { kind: "graph", id: found.id, nodes: found.nodes, edges: found.edges, summary: `Read as ${found.format}: ${counts.join(", ")}.`, warnings: found.warnings };
}

/**
 * `read(file, parameters)` resolves to an outcome with a `summary` and `warnings`. `onNew(file, former)` hears of another
 * file or another way to read it, and `onRead` of each outcome, which is undefined without a file and may be an Error.
 * A box with `onFiles` hands it the files that are picked together, and leaves those dropped on it to the page.
 */
export function fileBox(title, invitation, { read = readGraph, onNew, onRead, onFiles, kinds = ["edges", "groups"], extra } = {}) {
  const onchange = () => {
    const picked = [...picker.files];
    picker.value = "";
    if (picked.length > 1) onFiles(picked);
    else if (picked.length) take(picked[0]);
  };
  const picker = html("input", { type: "file", multiple: Boolean(onFiles) && "", "aria-label": title, onchange });
  const status = html("span", { class: "hint", role: "status" }, invitation);
  const drop = html("div", {
    class: "drop",
    ondragenter: () => drop.classList.add("dragging"),
    ondragleave: () => drop.classList.remove("dragging"),
    ondrop: (event) => {
      const dropped = [...event.dataTransfer.files];
      drop.classList.remove("dragging");
      if (onFiles || dropped.length !== 1) return; // the page takes them
      event.preventDefault();
      event.stopPropagation();
      take(dropped[0]);
    },
  }, html("b", {}, title), status, picker);
  const report = html("div", { class: "file", role: "alert" });
  const remove = html("button", { type: "button", hidden: "", onclick: () => take() }, "Remove the file");
  const settings = html("details", { hidden: "", onchange: () => take(file), onkeydown: applyOnEnter },
    html("summary", {}, "How to read it"),
    html("div", { class: "pairs" },
      field("It lists", select("kind", [["", "detect"], ...kinds.map((kind) => [kind, kind])])),
      field("Header", select("header", [["", "detect"], ["true", "yes"], ["false", "no"]])),
      inputs(TABLE_HINTS), inputs(GRAPH_HINTS, "not-for-rosters")));
  const controls = [...settings.querySelectorAll("[data-parameter]")];
  let file;
  let reading;
  let replaced; // the name of the file before

  function take(chosen) {
    if (chosen?.name !== file?.name) {
      for (const control of controls) control.value = "";
      replaced = file?.name;
    }
    onNew?.(chosen, file);
    file = chosen;
    return readAgain();
  }

  async function readAgain() {
    const given = Object.fromEntries(controls.filter(({ value }) => value).map(({ dataset, value }) => [dataset.parameter, value]));
    const chosen = file;
    const mine = (reading = file && copyOf(file).then((copy) => read(file === chosen ? (file = copy) : copy, given)));
    drop.className = "drop";
    remove.hidden = settings.hidden = !file;
    status.textContent = file ? `Reading ${file.name}…` : invitation;
    const outcome = await mine?.catch((error) => error);
    if (mine !== reading) return;
    describe(outcome);
    onRead?.(outcome);
  }

  function describe(outcome) {
    if (!outcome) return replace(report);
    status.textContent = replaced ? `${file.name}, in place of ${replaced}` : file.name;
    if (outcome instanceof Error) {
      replace(report, notice("bad", inPageWords(outcome.message)));
      return report.scrollIntoView({ block: "nearest" });
    }
    drop.classList.add("chosen");
    const warnings = toCheck(outcome.warnings).map((text) => notice("warning", text));
    return replace(report, hint(outcome.summary, warnings.length > 1 && ` There are ${warnings.length} things to check:`),
      html("div", { class: "file warnings scroll", tabindex: 0 }, warnings));
  }

  /** Resolves to what was read, or to undefined if there is no file. */
  async function outcome() {
    // The cause of a failure may have passed, as when the service was away.
    await reading?.catch(readAgain);
    return reading;
  }

  api.events.addEventListener("key-changed", () => reading?.catch(readAgain));
  const element = html("div", { class: "file", role: "group", "aria-label": title }, drop, report, extra, settings, remove);
  return { element, take, readAgain, outcome, file: () => file };
}
