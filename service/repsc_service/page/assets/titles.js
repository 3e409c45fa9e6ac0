// What tells a job from others: in the list, in the tab's title and above its result.

import { unitsOf } from "./classes.js";
import { counted, people, whole } from "./format.js";

/** A job's `result` and its `roster` make it more exact. */
export function sizeOf({ summary, result }, roster) {
  const k = result?.clusters.length ?? summary.k;
  if (roster) return `${people(summary.nodes)} in ${whole(k)} ${unitsOf(roster)[k === 1 ? "unit" : "units"]}`;
  if (summary.source === "roster") return `${people(summary.nodes)}, split in ${whole(k)}`;
  if (summary.source === "kubernetes") return `A plan for ${counted(k, "Node")}`;
  return `${counted(summary.nodes, "node")} in ${k === "auto" ? "clusters" : counted(k, "cluster")}`;
}

/** What was asked, as far as the title of a roster or a dump does not say it. */
export function questionOf({ summary: { source, algorithm, spread, rank, load, seed, ...summary }, result }) {
  const refined = summary.refined ?? result?.diagnostics.refined ?? (algorithm === "auto" || undefined);
  return [
    algorithm !== "auto" && `${algorithm}${{ true: ", refined", false: ", unrefined" }[refined] ?? ""}`,
    refined && source !== "roster" && `spread ${spread}`,
    rank !== "auto" && `rank ${rank}`,
    !source && load && load !== "bounded" && `${load} load`,
    seed !== 0 && `seed ${seed}`,
  ].filter(Boolean);
}

export const inLine = (...parts) => parts.flat().filter(Boolean).join(" · ");
