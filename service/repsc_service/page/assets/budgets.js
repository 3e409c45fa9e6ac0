// The form's fields for max_moved: one for each resource.

import { byId, html, replace } from "./dom.js";
import { GIB, isBytes, own } from "./format.js";

const MOST_RESOURCES = 12;

const inputs = () => [...byId("budgets").querySelectorAll("input")];

/** `isKept` leaves what the user has typed. */
export function showBudgets({ clusters, demands, max_moved }, isKept) {
  const tables = [max_moved, ...Object.values(demands ?? {}), ...Object.values(clusters ?? {}).map((cluster) => cluster?.capacity)];
  const largest = new Map();
  for (const [resource, value] of tables.flatMap((table) => Object.entries(table ?? {}))) {
    if (resource !== "count" || own(max_moved, resource) !== undefined) largest.set(resource, Math.max(largest.get(resource) ?? 0, value));
  }
  const resources = [...largest.keys()].slice(0, Math.max(MOST_RESOURCES, Object.keys(max_moved ?? {}).length)).sort();
  byId("budget-fields").hidden = !resources.length;
  if (isKept && String(resources) === String(inputs().map(({ dataset }) => dataset.resource))) return;
  replace(byId("budgets"), resources.map((resource) => {
    const unit = isBytes(resource, largest.get(resource)) ? GIB : 1;
    const most = own(max_moved, resource);
    return html("label", { class: "field inline" }, `${resource}${unit === GIB ? ", in GiB" : ""}`, html("input", {
      name: "max_moved", type: "number", min: 0, step: "any", placeholder: "any", value: most === undefined ? "" : most / unit,
      "data-resource": resource, "data-unit": unit,
    }));
  }));
  if (max_moved) byId("budget-fields").open = true;
}

export function chosenBudgets() {
  const given = inputs().filter(({ value }) => value !== "").map(({ dataset, valueAsNumber }) => [dataset.resource, valueAsNumber * dataset.unit]);
  return given.length ? Object.fromEntries(given) : undefined;
}
