// Writes the pieces of an OpenAPI document: its prose, its types and its examples.

import { hint, html } from "./dom.js";

const BOUNDS = { minimum: "at least", exclusiveMinimum: "above", maximum: "at most", exclusiveMaximum: "below" };
// Bounds beyond this only keep numbers within machine words, and tell a reader nothing.
const LARGEST_BOUND_SHOWN = 1e8;

const joined = (parts, separator) => parts.flatMap((part, index) => (index ? [separator, part] : [part]));

/** Paragraphs, with `code` between backticks. */
export const prose = (text = "") => text.split(/\n\s*\n/).filter(Boolean).map((paragraph) =>
  html("p", {}, paragraph.split("`").map((piece, index) => (index % 2 ? html("code", {}, piece) : piece))));

export const entry = (term, ...details) => html("div", { class: "entry" }, html("dt", {}, term), html("dd", {}, details));

export const sample = (value) =>
  html("pre", { tabindex: 0 }, typeof value === "string" ? value : JSON.stringify(value, null, 2)
    .replace(/\[\n[^[\]{}]*\n *\]/g, (flatList) => flatList.replace(/(,?)\n */g, (_, comma) => comma && ", ")));

/** A type in words, with links to the schemas that it names. */
export function typeOf(schema = {}) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").at(-1);
    return html("a", { href: `#schema-${name}` }, name);
  }
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return joined(choices.map(typeOf), " or ");
  if (schema.enum || "const" in schema) return (schema.enum ?? [schema.const]).map((value) => JSON.stringify(value)).join(" | ");
  if (schema.prefixItems) return ["[", joined(schema.prefixItems.map(typeOf), ", "), "]"];
  if (schema.type === "array") return ["list of (", typeOf(schema.items), ")"];
  if (typeof schema.additionalProperties === "object") return ["map of (", typeOf(schema.additionalProperties), ")"];
  const bounds = Object.entries(BOUNDS).filter(([key]) => Math.abs(schema[key]) < LARGEST_BOUND_SHOWN);
  return [[schema.type ?? "any"].flat().join(" or "), ...bounds.map(([key, words]) => `${words} ${schema[key]}`)].join(", ");
}

/** A field or a parameter. */
export function field(name, schema, { required, place, description = schema.description }) {
  const fallback = (schema.default ?? null) !== null && ` · default ${JSON.stringify(schema.default)}`;
  const term = [html("code", {}, name), place && html("span", { class: "hint" }, place, " "), required && html("span", { class: "badge" }, "required")];
  return entry(term, prose(description), hint(typeOf(schema), fallback));
}

export function fields({ properties = {}, required = [] }) {
  return html("dl", {}, Object.entries(properties).map(([name, schema]) => field(name, schema, { required: required.includes(name) })));
}
