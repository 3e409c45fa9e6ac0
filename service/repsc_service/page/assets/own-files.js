// The user's own files. The first may be a roster, kubectl's output, a request or a graph; what else is asked follows.

import * as api from "./api.js";
import { html, tell } from "./dom.js";
import { fileBox, readGraph } from "./file-box.js";
import { counted, people } from "./format.js";
import { rolePicker } from "./roles.js";

const LARGE_BYTES = 1 << 23;
const TABLE_NAME = /\.(csv|tsv|txt|edges|mtx|graphml|npz)(\.(gz|bz2|xz|zip))?$/i;
const ORDER = ["kubernetes", "request", "graph", "roster", undefined]; // of files that come together

const SUMMARIES = {
  roster: ({ graph }, sheet) => `A list of ${people(graph.nodes.length)}${sheet ? `, on the sheet "${sheet}"` : ""}.`,
  kubernetes: ({ graph, clusters }) => `Read as kubectl's output: ${counted(clusters.length, "Node")}, and ${counted(graph.nodes.length, "pod")} to plan.`,
  request: () => "Read as a whole request.",
};

const isLargeTable = (file) => file.size > LARGE_BYTES && TABLE_NAME.test(file.name); // most likely a graph
const isNoProblem = (error) => error.code === "not-a-problem";

async function kindOf(file) {
  if (isLargeTable(file)) return "graph";
  return api.convert(file).then(({ kind }) => kind, (error) => (isNoProblem(error) ? "graph" : undefined));
}

async function readCalls(file, parameters) {
  const found = await readGraph(file, parameters);
  return { ...found, summary: `Read as calls among ${counted(found.nodes, "workload")}.` };
}

/**
 * `onRead` hears of the first file's problem, or of undefined if there is none, and `onOther` that a file of another
 * name has taken its place. `parametersFor(kind, needsCount)` gives what the form says on how to read a roster or a dump.
 */
export function ownFiles({ onRead, onOther, parametersFor }) {
  const roles = rolePicker(() => first.readAgain());
  const first = fileBox("Your file", "A class list, kubectl's output or a graph. Drop it here or browse.",
    { read, onNew: forget, onRead: show, onFiles: take, kinds: ["people", "edges", "groups"], extra: roles.element });
  const representation = fileBox("Representation graph (R)", "Who to spread, if anyone. Drop a file or browse.", { read: readRivals, onRead: offerSwap });
  const traffic = fileBox("Traffic", "Calls between workloads, if you have them. Drop a file or browse.", { read: readCalls, onRead: useTraffic });
  const swapButton = html("button", { type: "button", hidden: "", onclick: swap }, "Swap the two files");
  const leftOut = html("p", { class: "notice warning", role: "alert", hidden: "" });
  let known; // the first file's latest outcome, by which the next reading knows its kind
  let earlier; // the same, of the file's last version
  let graphId;
  let trafficId;

  function useTraffic(outcome) {
    if (outcome?.id === trafficId) return;
    trafficId = outcome?.id;
    if (known?.kind === "kubernetes") first.readAgain();
  }

  function forget(file, former) {
    const isOther = former && former.name !== file?.name;
    earlier = isOther ? undefined : known;
    known = undefined;
    if (!file) roles.forget();
    if (isOther) onOther();
  }

  async function read(file, { kind, label, ...hints }) {
    const asGraph = () => readGraph(file, { kind, label, ...hints });
    if (kind === "people") return convert(file, hints).catch((error) => (error.found ? Promise.reject(error) : convert(file, hints, ["column 1=name"])));
    if (kind || label) return asGraph();
    if (!isLargeTable(file) || known?.request) return convert(file, hints).catch((error) => (isNoProblem(error) ? asGraph() : Promise.reject(error)));
    // It is sent twice only if it is no graph, as when it has negative weights.
    return asGraph().catch((refusal) => convert(file, hints).catch((error) => Promise.reject(isNoProblem(error) ? refusal : error)));
  }

  function parametersOf({ kind, columns }, firstRoles) {
    if (kind === "kubernetes") {
      const { zone_cost, ...goals } = parametersFor(kind);
      return { ...goals, traffic: trafficId, zone_cost: trafficId && zone_cost };
    }
    if (kind !== "roster") return {};
    const corrected = roles.parameters(columns);
    const count = parametersFor(kind, corrected.some((role) => role.endsWith("=alike")));
    return { ...count, role: corrected.length ? corrected : firstRoles };
  }

  /** A first reading finds the kind of file: a size or a drain sent any sooner would not fit every kind. */
  async function convert(file, hints, firstRoles = []) {
    const isCorrected = earlier?.columns && roles.parameters(earlier.columns).length > 0;
    const fresh = known?.request ? undefined : await api.convert(file, { ...hints, role: firstRoles })
      .catch((error) => (isCorrected ? undefined : Promise.reject(error)));
    const basis = fresh ?? (known?.request ? known : earlier);
    const more = parametersOf(basis, firstRoles);
    const isDone = fresh && Object.values(more).flat().every((value) => value === undefined);
    const found = isDone ? fresh : await api.convert(file, { ...hints, ...more })
      .catch((error) => Promise.reject(Object.assign(error, { found: basis }))); // so that its controls are there to correct it
    return { ...found, file, summary: SUMMARIES[found.kind](found.request, found.sheet) };
  }

  /** With the similarity graph's id, a table's column of nodes is the one that the two share. */
  function readRivals(file, parameters) {
    return readGraph(file, { ...parameters, graph: graphId });
  }

  function show(outcome) {
    known = outcome instanceof Error ? outcome.found : outcome;
    roles.show(known?.columns);
    traffic.element.hidden = known?.kind !== "kubernetes";
    representation.element.hidden = known?.kind !== "graph";
    offerSwap();
    if (known?.id && known.id !== graphId) {
      graphId = known.id;
      representation.readAgain();
    }
    onRead(known);
  }

  function offerSwap() {
    swapButton.hidden = representation.element.hidden || !representation.file();
  }

  function swap() {
    const [one, other] = [first.file(), representation.file()];
    representation.take(one);
    return first.take(other);
  }

  const secondBox = () => ({ graph: representation, kubernetes: traffic })[known?.kind];
  const mayFill = (box, file) => !box.file() || box.file().name === file.name || confirm(`Replace ${box.file().name} with ${file.name}?`);

  /** A file goes to the box that has its earlier version, or else beside the first, if that can have a second. */
  async function takeOne(file) {
    await first.outcome().catch(() => {});
    const isBeside = secondBox() && first.file().name !== file.name && !["kubernetes", "request"].includes(await kindOf(file));
    if (!isBeside && first.file()?.name !== file.name && known?.kind === "graph" && (await kindOf(file)) === "kubernetes") {
      traffic.take(first.file());
      return first.take(file);
    }
    const box = isBeside ? secondBox() : first;
    return mayFill(box, file) && box.take(file);
  }

  async function takeSeveral(files) {
    const kinds = await Promise.all(files.map(kindOf));
    const rank = (file) => ORDER.indexOf(kinds[files.indexOf(file)]);
    const [one, ...rest] = files.toSorted((a, b) => rank(a) - rank(b));
    if (!mayFill(first, one)) return;
    await first.take(one);
    const box = secondBox();
    if (box) await box.take(rest.shift());
    if (box === representation && !known.edges && (await box.outcome().catch(() => {}))?.edges) await swap();
    if (rest.length) tell(leftOut, `Left out, as there is no use for more files here: ${rest.map(({ name }) => name).join(", ")}.`);
  }

  function take(files) {
    tell(leftOut);
    return files.length > 1 ? takeSeveral(files) : takeOne(files[0]);
  }

  /** Resolves to the {kind, request} that the files stand for. */
  async function problem() {
    if (!traffic.element.hidden) await traffic.outcome();
    const found = await first.outcome();
    if (!found) throw new Error("Choose a file first.");
    if (found.kind !== "graph") return { ...found, name: first.file().name };
    const rivals = await representation.outcome();
    const name = [first.file(), representation.file()].filter(Boolean).map((file) => file.name).join(" with ");
    return { name, request: { graph: { id: found.id }, representation: rivals && { id: rivals.id } } };
  }

  representation.element.hidden = traffic.element.hidden = true;
  const elements = [leftOut, first.element, representation.element, swapButton, traffic.element];
  return { elements, take, readAgain: first.readAgain, problem, known: () => known };
}
