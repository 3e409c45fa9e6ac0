// The API reference, drawn from openapi.json.

import { byId, hint, html, replace } from "./dom.js";
import { entry, field, fields, prose, sample, typeOf } from "./schema.js";

const METHOD_TONES = { post: "good", delete: "bad" };

const anchor = ({ method, path }) => `${method}${path.replace(/\W+/g, "-")}`;
const methodMark = (className, method) => html("span", { class: `${className} ${METHOD_TONES[method] ?? ""}` }, method.toUpperCase());
const folded = (title, value) => html("details", {}, html("summary", {}, title), sample(value));

function content(media = {}) {
  return Object.entries(media).map(([type, { schema, example, examples = {} }]) => [
    hint(type, schema?.$ref && [" · ", typeOf(schema)]),
    schema?.properties && fields(schema),
    example && folded("Example", example),
    Object.entries(examples).map(([name, { summary, value }]) => folded(`Example: ${summary ?? name}`, value)),
  ]);
}

function answer([status, { description, content: media, headers }]) {
  const badge = html("span", { class: `badge ${status.startsWith("2") ? "good" : "warning"}` }, status);
  return entry(badge, prose(description), headers && hint(`Headers: ${Object.keys(headers).join(", ")}`), content(media));
}

function operationCard(operation) {
  const { method, path, summary, description, parameters, requestBody, responses } = operation;
  const parameter = ({ name, schema = {}, in: place, ...rest }) => field(name, schema, { place, ...rest });
  const [successes, failures] = [true, false].map((wanted) =>
    Object.entries(responses).filter(([status]) => status.startsWith("2") === wanted));
  return html("article", { class: "card", id: anchor(operation) },
    html("h3", {}, methodMark("badge", method), html("code", {}, path), html("span", { class: "hint" }, summary)),
    prose(description),
    parameters && [html("h4", {}, "Parameters"), html("dl", {}, parameters.map(parameter))],
    requestBody && [html("h4", {}, "Body"), prose(requestBody.description), content(requestBody.content)],
    html("h4", {}, "Answers"),
    html("dl", {}, successes.map(answer)),
    failures.length > 0 && html("details", {},
      html("summary", {}, `Errors: ${failures.map(([status]) => status).join(", ")}`), html("dl", {}, failures.map(answer))));
}

function schemaCard([name, schema]) {
  return html("article", { class: "card", id: `schema-${name}` },
    html("h3", {}, name),
    prose(schema.description),
    schema.properties ? fields(schema) : hint(typeOf(schema)),
    schema.examples?.map((example) => folded("Example", example)));
}

function show({ info, paths, tags = [], components }) {
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })));
  const sections = [...Map.groupBy(operations, (operation) => operation.tags?.[0] ?? "Routes")];
  const schemas = Object.entries(components.schemas);
  replace(byId("contents"),
    sections.map(([tag, members]) => [
      html("h2", {}, tag),
      members.map((operation) => html("a", { href: `#${anchor(operation)}` }, methodMark("method", operation.method), operation.path)),
    ]),
    html("h2", {}, "Schemas"),
    schemas.map(([name]) => html("a", { href: `#schema-${name}` }, name)));
  replace(byId("reference"),
    html("h1", {}, `${info.title} ${info.version}`),
    prose(info.summary),
    prose(info.description),
    sections.map(([tag, members]) => [
      html("h2", {}, tag), prose(tags.find(({ name }) => name === tag)?.description), members.map(operationCard),
    ]),
    html("h2", {}, "Schemas"),
    schemas.map(schemaCard));
  byId(location.hash.slice(1))?.scrollIntoView();
}

fetch("openapi.json").then((response) => response.json()).then(show).catch((error) =>
  replace(byId("reference"), html("p", { class: "notice bad", role: "alert" }, `openapi.json could not be read: ${error.message}`)));
