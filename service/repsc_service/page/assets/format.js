// How numbers, clusters and statuses are written.

import { button, html, replace, table } from "./dom.js";

const PALETTE = [
  "#5566e8", "#13a08c", "#ee9325", "#e0527d", "#9b62d9", "#2f9fdb",
  "#7fa82d", "#c8643c", "#c9ad1c", "#d46cc4", "#5f8296", "#3cb860",
];
const GOLDEN_ANGLE = 137.5;
const STATUS_TONES = { succeeded: "good", failed: "bad", cancelled: "warning", "falls short": "warning" };

export const MOST_ROWS = 200;
export const GIB = 2 ** 30;
export const UNPLACED = -1; // the overview's cluster for a node that has none

const formatter = (options) => new Intl.NumberFormat("en", options).format;
export const whole = formatter({ maximumFractionDigits: 0 });
const abbreviated = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const compact = (value) => (value >= 1000 && value < 10_000 ? whole(value) : abbreviated(value).replace("B", "bn"));
const threeDigits = formatter({ maximumSignificantDigits: 3 });
export const decimal = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const percent = formatter({ style: "percent", minimumFractionDigits: 1, maximumFractionDigits: 1 });
export const wholePercent = formatter({ style: "percent", maximumFractionDigits: 0 });
export const roughPercent = formatter({ style: "percent", maximumSignificantDigits: 3 });
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const people = (count) => `${whole(count)} ${count === 1 ? "person" : "people"}`;
export const titled = (word) => word[0].toUpperCase() + word.slice(1).replaceAll("-", " ");
/** A request names no units. Memory and storage are taken for bytes where they are too large to be anything else. */
export const isBytes = (resource, value) => /bytes/i.test(resource) || (/mem|\bram\b|storage|hugepages/i.test(resource) && value >= 2 ** 24);

export function amount(resource, value) {
  if (!isBytes(resource, value)) return compact(value);
  const power = Math.min(5, Math.max(0, Math.floor(Math.log2(value) / 10)));
  return `${threeDigits(value / 1024 ** power)} ${["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"][power]}`;
}

/** Where there is room for only `most` letters, each name keeps the part in which it differs from the most similar one. */
export function shortened(names, most) {
  const sorted = [...new Set(names)].sort().map((text) => [...text]);
  const shared = (one, other = []) => one.findIndex((letter, place) => letter !== other[place]);
  const short = new Map(sorted.map((letters, place) => {
    if (letters.length <= most) return [letters.join(""), letters.join("")];
    const differs = Math.max(...[sorted[place - 1], sorted[place + 1]].map((other) => (shared(letters, other) + 1 || letters.length) - 1));
    const start = Math.max(0, Math.min(differs - Math.floor((most - 2) / 2), letters.length - most + 1));
    const end = start + most - 1;
    return [letters.join(""), `${start ? "…" : ""}${letters.slice(start, end).join("")}${end < letters.length ? "…" : ""}`];
  }));
  return names.map((text) => short.get(text));
}

/** The keys are the user's names, so one like "constructor" must not find an inherited property. */
export const own = (object, key) => (Object.hasOwn(object ?? {}, key) ? object[key] : undefined);

export const colour = (cluster) =>
  (cluster === UNPLACED ? "var(--muted)" : PALETTE[cluster] ?? `hsl(${(cluster * GOLDEN_ANGLE) % 360} 55% 55%)`);
export const swatch = (cluster) => html("span", { class: "swatch", "--colour": colour(cluster) });
export const name = (text) => html("span", { class: "name" }, text);
export const clusterName = ({ clusters }, cluster) => [swatch(cluster), name(clusters[cluster].name)];
export const statusBadge = (status) => html("span", { class: `badge ${STATUS_TONES[status] ?? ""}` }, status);
export const jobLink = (id) => `#${encodeURIComponent(id)}`;

/** A table that scrolls under its headings. */
export function longTable(className, headings, rows) {
  const scroller = table(className, headings, rows);
  scroller.classList.add("long");
  return scroller;
}

/** One that gains rows on request, until it has a `rowOf` each item. */
export function pagedTable(className, headings, items, rowOf) {
  const element = html("div", { class: "stack" });
  function show(count) {
    const scrolled = element.firstChild?.scrollTop;
    const more = items.length - count;
    replace(element, longTable(className, headings, items.slice(0, count).map(rowOf)),
      more > 0 && html("div", { class: "actions" }, button(`Show more (${whole(more)} left)`, () => show(2 * count))));
    if (scrolled === undefined) return;
    element.firstChild.scrollTop = scrolled;
    element.firstChild.focus({ preventScroll: true });
  }
  show(MOST_ROWS);
  return element;
}

/** Writes a result's cluster, given its name. */
export function placeIn({ clusters }) {
  const indexOf = new Map(clusters.map((cluster, index) => [cluster.name, index]));
  return (cluster) => (cluster === undefined ? html("span", { class: "badge bad" }, "unplaced") : [swatch(indexOf.get(cluster)), name(cluster)]);
}

/** The time of day, after the date unless that is today's. */
export function moment(text) {
  const time = new Date(text);
  const day = time.toDateString() !== new Date().toDateString() && { month: "short", day: "numeric" };
  return time.toLocaleString([], { ...day, hour: "numeric", minute: "2-digit" });
}
