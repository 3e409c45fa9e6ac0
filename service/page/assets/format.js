// How numbers, clusters and statuses are written.

import { html } from "./dom.js";

const PALETTE = [
  "#5566e8", "#13a08c", "#ee9325", "#e0527d", "#9b62d9", "#2f9fdb",
  "#7fa82d", "#c8643c", "#c9ad1c", "#d46cc4", "#5f8296", "#3cb860",
];
const GOLDEN_ANGLE = 137.5;
const STATUS_TONES = { succeeded: "good", failed: "bad", cancelled: "warning" };

const formatter = (options) => new Intl.NumberFormat("en", options).format;
export const whole = formatter({ maximumFractionDigits: 0 });
const abbreviated = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const compact = (value) => (value >= 1000 && value < 10_000 ? whole(value) : abbreviated(value));
export const decimal = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const percent = formatter({ style: "percent", minimumFractionDigits: 1, maximumFractionDigits: 1 });
export const roughPercent = formatter({ style: "percent", maximumSignificantDigits: 3 });
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const titled = (word) => word[0].toUpperCase() + word.slice(1).replaceAll("-", " ");
export const shortened = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

export const colour = (cluster) => PALETTE[cluster] ?? `hsl(${(cluster * GOLDEN_ANGLE) % 360} 55% 55%)`;
export const swatch = (cluster) => html("span", { class: "swatch", "--colour": colour(cluster) });
export const name = (text) => html("span", { class: "name", title: text }, text);
export const statusBadge = (status) => html("span", { class: `badge ${STATUS_TONES[status] ?? ""}` }, status);
export const jobLink = (id) => `#${encodeURIComponent(id)}`;

/** The time of day, after the date unless that is today's. */
export function moment(text) {
  const time = new Date(text);
  const day = time.toDateString() !== new Date().toDateString() && { month: "short", day: "numeric" };
  return time.toLocaleString([], { ...day, hour: "numeric", minute: "2-digit" });
}
