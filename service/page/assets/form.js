// The form that makes a job from an example or from files.

import * as api from "./api.js";
import { byId, html, replace, tell } from "./dom.js";
import { fileBox } from "./file-box.js";
import { decimal, titled } from "./format.js";

const FILES_DESCRIPTION = "Edge tables, matrices, spreadsheets, GraphML, METIS or JSON, gzipped or not.";

const form = byId("job-form");
const controls = form.elements;
const similarity = fileBox("Similarity graph (G)", "Who belongs together. Drop a file or browse.");
const representation = fileBox("Representation graph (R)", "Who to spread, if anyone. Drop a file or browse.");
const descriptions = new Map([["", FILES_DESCRIPTION]]);

const showError = (error) => tell(byId("form-error"), error?.message);

function showSpread() {
  byId("spread-value").value = decimal(controls.spread.valueAsNumber);
  controls.spread.disabled = controls.algorithm.value !== "auto";
}

async function showSource() {
  const source = controls.source.value;
  showError();
  byId("source-description").textContent = descriptions.get(source);
  byId("files").hidden = Boolean(source);
  const example = source ? await api.example(source) : {};
  if (controls.source.value !== source) return;
  controls.k.disabled = Boolean(example.clusters);
  controls.k.value = example.clusters?.length ?? example.k ?? controls.k.defaultValue;
  controls.spread.value = example.spread ?? controls.spread.defaultValue;
  showSpread();
}

async function listExamples() {
  const examples = await api.examples();
  for (const { name, description } of examples) descriptions.set(name, description);
  byId("sources").prepend(...examples.map(({ name }) =>
    html("label", { class: "choice" }, html("input", { type: "radio", name: "source", value: name }), titled(name))));
  controls.source.value = examples[0].name;
  await showSource();
}

async function fromFiles() {
  const graphs = { graph: await similarity.graph(), representation: await representation.graph() };
  if (!graphs.graph) throw new Error("Choose a file for the similarity graph.");
  return graphs;
}

async function request() {
  const base = controls.source.value ? await api.example(controls.source.value) : await fromFiles();
  return {
    ...base,
    k: base.clusters ? undefined : controls.k.valueAsNumber,
    spread: controls.spread.disabled ? undefined : controls.spread.valueAsNumber,
    algorithm: controls.algorithm.value,
    effort: controls.effort.value,
    rank: Number(controls.rank.value) || controls.rank.value,
    seed: controls.seed.valueAsNumber,
  };
}

export function setUpForm(onSubmitted) {
  const button = byId("submit");
  replace(byId("files"), similarity.element, representation.element);
  byId("sources").addEventListener("change", () => showSource().catch(showError));
  form.addEventListener("input", showSpread);
  // A browser cannot point to an invalid field while it is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    showError();
    await request().then(api.submit).then(onSubmitted, showError);
    button.ariaDisabled = null;
  });
  showSpread();
  listExamples().catch(showError);
}
