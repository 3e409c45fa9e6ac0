// A result in pictures.

import { byId, html, replace } from "./dom.js";
import { graphPanel } from "./graph.js";
import { comparisonPanel, tiles } from "./metrics.js";
import { loadPanel, movesPanel, unmetPanel } from "./placement.js";
import { heatMapPanel, histogramPanel } from "./spread.js";

export function showResult(result, overview) {
  const graph = graphPanel(result, overview.graph);
  const hasSets = overview.sets.total > 0;
  replace(byId("headline"), result.warnings.map(({ detail }) => html("p", { class: "notice warning" }, detail)), tiles(result));
  replace(byId("pictures"),
    graph.element,
    hasSets && heatMapPanel(result, overview.sets, graph.mark),
    loadPanel(result),
    result.baselines.previous && movesPanel(result),
    hasSets && histogramPanel(result, overview.balance),
    result.unmet.length > 0 && unmetPanel(result),
    comparisonPanel(result));
}
