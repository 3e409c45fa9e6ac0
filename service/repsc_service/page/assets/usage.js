// How much of its capacity a cluster uses.

import { own } from "./format.js";

export const hasCapacities = ({ clusters }) => clusters.some(({ capacity }) => capacity);

/** The cluster as it was before the plan, if that is known. */
export const formerly = (cluster) => cluster.previous_load && { ...cluster, size: cluster.previous_size, load: cluster.previous_load };
export const loadOf = (cluster, resource) => (resource === "count" ? cluster.size : own(cluster.load, resource) ?? 0);
export const useOf = (cluster, resource) => loadOf(cluster, resource) / own(cluster.capacity, resource) || 0;
export const fullness = (cluster) => Math.max(0, ...Object.keys(cluster.capacity ?? {}).map((resource) => useOf(cluster, resource)));

/** The resource with the highest use after the plan, and the one before it if that is another: each with its `before` and `after`. */
export function peaks({ clusters }) {
  const peak = (states, only) => states
    .flatMap((state) => Object.keys(state.capacity ?? {}).map((resource) => ({ resource, use: useOf(state, resource) })))
    .reduce((most, each) => (each.use > most.use && each.use < Infinity && each.resource === (only ?? each.resource) ? each : most), { use: 0 });
  const former = formerly(clusters[0]) && clusters.map(formerly);
  const resources = new Set([peak(clusters).resource, former && peak(former).resource].filter(Boolean));
  return [...resources].map((resource) => ({ resource, before: former && peak(former, resource).use, after: peak(clusters, resource).use }));
}

/** What the moves carry, as [resource, amount]. */
export const carried = ({ metrics }) => Object.entries(metrics.moved ?? {}).filter(([resource, sum]) => sum > 0 && resource !== "count");
