// The similarity graph, coloured by cluster: node by node when small, cluster by cluster when large.

import { drawing, panel, svg } from "./dom.js";
import { colour, compact, counted, shortened, UNPLACED, whole } from "./format.js";
import { placeDiscs, placeNodes } from "./layout.js";
import { either, say } from "./words.js";

const LARGEST_SIDE = 460;
const LABEL_HEIGHT = 18;
const MOST_LARGE_LABELS = 10;
const SMALL_LETTER_WIDTH = 6.5;

const segment = (a, b) => `M${a.x.toFixed(1)} ${a.y.toFixed(1)}L${b.x.toFixed(1)} ${b.y.toFixed(1)}`;
const tooltip = (text) => svg("title", {}, text);
const clusterAt = ({ clusters, unplaced }, cluster) => (cluster === UNPLACED ? { name: "unplaced", size: unplaced.length } : clusters[cluster]);
const sizeLabel = ({ x, y, r }, size) => r > 19 && svg("text", { class: "size", x, y: y + 4 }, compact(size));

function linkShapes(links, discOf) {
  const heaviest = Math.max(...links.map(([, , weight]) => weight));
  const widest = Math.min(14, 2 + 240 / links.length);
  return links.map(([a, b, weight]) => svg("path", {
    class: "edge cut", d: segment(discOf.get(a), discOf.get(b)), "--ink": 0.28, "stroke-width": (widest * weight) / heaviest,
  }));
}

function nodeShapes({ names, clusters, edges }, points, discOf, result) {
  const crowding = [...discOf].map(([cluster, { r }]) => r / Math.sqrt(clusterAt(result, cluster).size));
  const r = Math.max(2, Math.min(6.5, 0.42 * Math.min(...crowding)));
  const at = points.map(({ x, y }, node) => {
    const disc = discOf.get(clusters[node]);
    const reach = Math.max(0, 0.88 * disc.r - r);
    return { x: disc.x + x * reach, y: disc.y + y * reach };
  });
  const bundles = Map.groupBy(edges, ([u, v]) => (clusters[u] === clusters[v] ? clusters[u] : -1));
  const moved = new Set(result.moves.map(({ node }) => node));
  return [
    [...bundles].sort(([a], [b]) => a - b).map(([cluster, bundle]) => svg("path", {
      d: bundle.map(([u, v]) => segment(at[u], at[v])).join(""),
      "stroke-width": Math.min(1.2, 14 / Math.sqrt(bundle.length)),
      ...(cluster < 0 ? { class: "edge cut", "--ink": 0.3 } : { class: "edge", "--colour": colour(cluster) }),
    })),
    at.map(({ x, y }, node) => svg("circle", {
      class: moved.has(names[node]) ? "node moved" : "node", cx: x, cy: y, r, "--colour": colour(clusters[node]),
    }, tooltip(clusters[node] === UNPLACED ? `${names[node]}, unplaced` : `${names[node]} in ${result.clusters[clusters[node]].name}`))),
  ];
}

/** A few discs lie on a ring, with their labels outside it. Among many, each has a small label below it. */
function discLabels(discOf, side, result) {
  const few = discOf.size <= MOST_LARGE_LABELS;
  const letters = few ? 14 : Math.max(4, Math.floor((0.9 * side) / Math.sqrt(discOf.size) / SMALL_LETTER_WIDTH));
  const names = shortened([...discOf.keys()].map((cluster) => String(clusterAt(result, cluster).name)), letters);
  return [...discOf.values()].map(({ x, y, r }, place) =>
    svg("text", { class: few ? "label" : "label small", x, y: few && y < side / 2 - 1 ? y - r - 5 : y + r + (few ? 14 : 10) }, names[place]));
}

function draw(width, result, graph, points) {
  const side = Math.min(width, LARGEST_SIDE) - LABEL_HEIGHT;
  const shown = result.unplaced.length ? [...graph.clusters, UNPLACED] : graph.clusters;
  const sizes = shown.map((cluster) => clusterAt(result, cluster).size);
  const discs = placeDiscs(sizes, side, points ? 0.86 : 0.6);
  const discOf = new Map(shown.map((cluster, i) => [cluster, discs[i]]));
  const backgrounds = discs.map(({ x, y, r }, i) =>
    svg("circle", { class: points ? "disc" : "disc solid", cx: x, cy: y, r, "--colour": colour(shown[i]) },
      tooltip(`${clusterAt(result, shown[i]).name}: ${counted(sizes[i], say("node"))}`)));
  const layers = points
    ? [backgrounds, nodeShapes(graph.nodes, points, discOf, result)]
    : [linkShapes(graph.links, discOf), backgrounds, discs.map((disc, i) => sizeLabel(disc, sizes[i]))];
  const transform = `translate(${(width - side) / 2} ${LABEL_HEIGHT})`;
  return { height: side + 2 * LABEL_HEIGHT, shapes: svg("g", { transform }, layers, discLabels(discOf, side, result)) };
}

function caption({ clusters, moves }, graph) {
  const used = clusters.filter(({ size }) => size).length;
  return [
    graph.nodes ? either("Grey edges are cut.", "Lines are calls, and grey ones cross between clusters.") : "Each disc is a cluster, and the lines are the heaviest cuts between them.",
    graph.nodes && moves.length && "Ringed nodes moved.",
    graph.clusters.length < used && `The ${graph.clusters.length} largest of ${whole(used)} clusters.`,
    graph.sampled && "Drawn from a sample of the edges.",
  ].filter(Boolean).join(" ");
}

/** Returns the panel's element, and `mark(nodes)`, which picks out some nodes by their indices. */
export function graphPanel(result, graph) {
  const points = graph.nodes && placeNodes(graph.nodes.clusters, graph.nodes.edges);
  const picture = drawing(either("The similarity graph, coloured by cluster", "The pods, coloured by Node"), (width) => draw(width, result, graph, points));
  const mark = (nodes) =>
    picture.querySelectorAll(".node").forEach((circle, node) => circle.classList.toggle("marked", nodes.includes(node)));
  return { element: panel(say("Clusters"), say(caption(result, graph)), picture), mark };
}
