// The moves, wave by wave, in the order in which they are carried out.

import { hint, html, panel } from "./dom.js";
import { counted, name, pagedTable, placeIn, whole } from "./format.js";
import { reasonInWords } from "./gain.js";
import { evictionNotice } from "./kubernetes.js";
import { searchable } from "./search.js";
import { either, say } from "./words.js";

const MOST_WAVES = 100;
const MOST_STEPS_UNFOLDED = 12;

export const lastWave = ({ moves, placed }) => Math.max(moves.at(-1)?.wave ?? 0, placed.at(-1)?.wave ?? 0);

const isMove = (step) => "from" in step;
const rest = (count, noun) => count > 0 && hint(`The search and the download have ${counted(count, `more ${noun}`)}.`);
const stopFirst = (text) => html("span", { class: "badge bad", title: "Down from the start of its wave until it runs on its target" }, text);

function origin(step, place) {
  if (step.stays) return step.to !== undefined && html("span", { class: "badge good" }, "stays");
  return isMove(step) ? place(step.from) : html("span", { class: "badge" }, "start");
}

function stepsTable(steps, place, hasWaves = false) {
  const hasReasons = steps.some(({ reason }) => reason);
  const headings = [say("Node"), "From", "To", ...(hasWaves ? ["Wave"] : []), ...(hasReasons ? ["Why"] : [])];
  return pagedTable("steps", headings, steps, (step) => [
    [name(step.node), step.stop_first && stopFirst("stop first")],
    origin(step, place),
    place(step.to),
    ...(hasWaves ? [step.wave] : []),
    ...(hasReasons ? [reasonInWords(step.reason)] : []),
  ]);
}

/** A wave's table is built when it is first opened. */
function waveSection(wave, steps, place, open) {
  const [moves, stops] = [steps.filter(isMove).length, steps.filter((step) => step.stop_first).length];
  const counts = [moves > 0 && counted(moves, "move"), moves < steps.length && `${whole(steps.length - moves)} to start`];
  const section = html("details", { class: "wave", open: open && "" },
    html("summary", {}, `Wave ${wave}: ${counts.filter(Boolean).join(", ")}`, stops > 0 && stopFirst(`${whole(stops)} stop first`)));
  section.addEventListener("toggle", () => section.append(html("div", {}, stepsTable(steps, place))), { once: true });
  return section;
}

export function planPanel(job) {
  const { result } = job;
  const steps = [...result.moves, ...result.placed];
  const place = placeIn(result);
  const body = (...children) => searchable(job, steps, (found) => stepsTable(found, place, true), html("div", { class: "scroll waves" }, children));
  if (!steps.length) return panel("Plan", say("Every node stays where it was."), body());
  if (!lastWave(result)) {
    return panel("Plan", "This result was stored without waves, so the moves are in no safe order.", body(stepsTable(steps, place)));
  }
  const waves = [...Map.groupBy(steps, ({ wave }) => wave)].sort(([a], [b]) => a - b);
  const isShort = steps.length <= MOST_STEPS_UNFOLDED;
  const sections = waves.slice(0, MOST_WAVES).map(([wave, members], index) => waveSection(wave, members, place, isShort || index === 0));
  const caption = either(
    "Start all of a wave on their targets, stop them on their sources, then take the next wave.",
    "The pods of a wave can move at the same time, once the wave before is done.");
  return panel("Plan", caption,
    either(false, result.moves.length > 0 && evictionNotice()), body(sections, rest(waves.length - sections.length, "wave")));
}
