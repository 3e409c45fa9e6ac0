// Builds elements. Strings only ever become text nodes and attribute values, so a name cannot become markup.

import { inPageWords } from "./messages.js";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
  return replace(element, children);
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

/** Sets an element's children from nested lists, leaving out false, null and undefined. */
export function replace(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => (child ?? false) !== false));
  return element;
}

/** Shows a message in an element, or hides the element if there is none. */
export function tell(element, message) {
  element.textContent = message ?? "";
  element.hidden = !message;
}

/** Shows an error where the user sees it, or hides the element if there is none. */
export function showError(element, error) {
  tell(element, error && inPageWords(error.message));
  if (error) element.scrollIntoView({ block: "nearest" });
}

/** A double click counts once. */
export const button = (label, act, className) =>
  html("button", { type: "button", class: className, onclick: ({ detail }) => detail > 1 || act() }, label);

export function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const notice = (tone, ...children) => html("p", { class: `notice ${tone}` }, children);

export const hint = (...children) => html("p", { class: "hint" }, children);

export const panel = (title, caption, ...children) =>
  html("section", { class: "card", "aria-label": title }, html("div", {}, html("h2", {}, title), caption && hint(caption)), children);

/** A table that scrolls inside its card. Rows are <tr> elements, or lists whose first cell names the row. */
export function table(className, headings, rows) {
  const asRow = ([first, ...rest]) =>
    html("tr", {}, html("th", { scope: "row" }, first), rest.map((cell) => html("td", {}, cell)));
  const head = html("thead", {}, html("tr", {}, headings.map((heading) => html("th", { scope: "col" }, heading))));
  const body = html("tbody", {}, rows.map((row) => (Array.isArray(row) ? asRow(row) : row)));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", { class: className }, head, body));
}

/** A picture redrawn at its real width, so that its text keeps its size on a phone. `draw` gives {height, shapes}. */
export function drawing(label, draw, role = "img") {
  const frame = html("div", { class: "drawing" });
  let drawnWidth = 0;
  new ResizeObserver(([{ contentRect }]) => {
    const width = Math.round(contentRect.width);
    if (!width || width === drawnWidth) return;
    drawnWidth = width;
    requestAnimationFrame(() => {
      const { height, shapes } = draw(width);
      replace(frame, svg("svg", { viewBox: `0 0 ${width} ${height}`, role, "aria-label": label }, shapes));
    });
  }).observe(frame);
  return frame;
}
