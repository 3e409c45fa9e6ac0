// A roster's downloads. The service keeps no file, so the classes go into the user's own sheet only while it is at hand.

import * as api from "./api.js";
import { unitsOf } from "./classes.js";
import { html, saveAs } from "./dom.js";

const atHand = new Map(); // by job, until the page is loaded again

export const rememberSheet = (jobId, file) => atHand.set(jobId, file);
export const sheetOf = (jobId) => atHand.get(jobId);

/** `action(label, act, className)` makes a button, and `attempt(act)` runs what may fail. */
export function sheetDownloads({ id, summary }, { hints, roster }, { action, attempt }) {
  const { units } = unitsOf(roster);
  const stem = (hints.filename ?? "roster").replace(/\.\w+$/, "");
  const role = roster.columns.map((column) => `column ${column.number}=${column.role}`);
  const count = roster.team_size ? { size: roster.team_size } : { k: summary.k };
  const save = async (file) => saveAs(`${stem} with ${units}.xlsx`, await api.sheet(id, file, { ...hints, ...count, role }));
  const lists = (className) => action(`Download the ${units}`, async () => saveAs(`${stem} ${units}.xlsx`, await api.lists(id)), className);
  if (sheetOf(id)) return [action(`Download the sheet with ${units}`, () => save(sheetOf(id)), "primary"), lists()];
  const onchange = () => picker.files[0] && attempt(() => save(picker.files[0])).then(() => (picker.value = ""));
  const picker = html("input", { type: "file", hidden: "", onchange });
  return [lists("primary"), action("Add them to my sheet…", async () => picker.click()), picker];
}
