// A result in pictures.

import { html } from "./dom.js";
import { graphPanel } from "./graph.js";
import { heatMapPanel, histogramPanel } from "./spread.js";
import { comparisonPanel, tiles } from "./metrics.js";
import { loadPanel, movesPanel, unmetPanel } from "./placement.js";

export function resultView(result, overview) {
  const graph = graphPanel(result, overview.graph);
  const hasSets = overview.sets.total > 0;
  return [
    result.warnings.map(({ detail }) => html("p", { class: "notice warning" }, detail)),
    tiles(result),
    html("div", { class: "panels" },
      graph.element,
      hasSets && heatMapPanel(result, overview.sets, graph.mark),
      loadPanel(result),
      Boolean(result.baselines.previous ?? result.moves.length) && movesPanel(result),
      hasSets && histogramPanel(result, overview.balance),
      result.unmet.length > 0 && unmetPanel(result),
      comparisonPanel(result)),
  ];
}
