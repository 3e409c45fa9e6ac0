// A result in pictures. A placement leads with what its operator must know before applying it.

import { crowdingPanel } from "./crowding.js";
import { byId, html, notice, replace } from "./dom.js";
import { gainPanel, hasReasons } from "./gain.js";
import { graphPanel } from "./graph.js";
import { findingsView, noFindingsNotice } from "./kubernetes.js";
import { loadPanel } from "./load.js";
import { comparisonPanel, placementTiles, tiles } from "./metrics.js";
import { planPanel } from "./plan.js";
import { placesPanel } from "./search.js";
import { fragilePanel, otherWarnings, unplacedPanel, violationsPanel } from "./shortfalls.js";
import { heatMapPanel, histogramPanel, unmetPanel } from "./spread.js";
import { hasCapacities } from "./usage.js";
import { say, speakKubernetes } from "./words.js";

// What a result or an overview stored by an earlier version may lack.
const RESULT_DEFAULTS = { placed: [], violations: [], unplaced: [], unplaced_reasons: {} };
const OVERVIEW_DEFAULTS = { zones: null, crowded: { before: null, after: { total: 0, rows: [] } } };

/** What stands above the pictures where there are no findings to say it better. */
function verdict(result, dump, figures) {
  return [
    dump && noFindingsNotice(),
    result.violations.length > 0 && violationsPanel(result),
    result.unplaced.length > 0 && unplacedPanel(result),
    result.fragile?.length > 0 && fragilePanel(result),
    otherWarnings(result).map(({ detail }) => notice("warning", say(detail))),
    figures,
  ];
}

function show(job, overview, dump) {
  const { result } = job;
  speakKubernetes(Boolean(dump));
  const { before, after } = overview.crowded;
  const graph = graphPanel(result, overview.graph);
  const hasSets = overview.sets.total > 0;
  const isPlacement = hasCapacities(result) || Boolean(result.baselines.previous);
  const crowding = after.total + (before?.total ?? 0) > 0 && crowdingPanel(result, overview.crowded);
  const figures = isPlacement ? placementTiles(result, hasSets) : tiles(result, hasSets);
  const comparison = !dump && comparisonPanel(result, hasSets);
  replace(byId("headline"),
    dump?.findings ? [findingsView(dump), result.fragile?.length > 0 && fragilePanel(result)] : verdict(result, dump, figures),
    isPlacement && loadPanel(result),
    isPlacement && html("div", { class: "panels" }, hasReasons(result) && gainPanel(result), crowding),
    result.baselines.previous ? planPanel(job) : html("div", { class: "panels" }, placesPanel(job), comparison));
  replace(byId("pictures"),
    result.baselines.previous && comparison,
    graph.element,
    hasSets && heatMapPanel(result, overview, graph.mark),
    !isPlacement && [loadPanel(result), crowding],
    !dump && [
      overview.balance.slice(1).some(Boolean) && histogramPanel(result, overview.balance),
      result.unmet.length > 0 && unmetPanel(result),
    ]);
}

/** A job for Kubernetes has a `dump`, with its `warnings` and perhaps its `findings`. */
export const showResult = (job, overview, dump) =>
  show({ ...job, result: { ...RESULT_DEFAULTS, ...job.result } }, { ...OVERVIEW_DEFAULTS, ...overview }, dump);
