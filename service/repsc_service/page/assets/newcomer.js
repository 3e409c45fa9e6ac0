// Someone who joins class lists: a form with a field for each column that counts, and the roster with them in it.

import { byName, unitsOf } from "./classes.js";
import { html } from "./dom.js";
import { titled } from "./format.js";

const FRIENDS = 3;

const field = (label, control) => html("label", { class: "field" }, label, control);
const select = (values, blank = "") => html("select", {}, html("option", { value: "" }, blank), values.map((value) => html("option", { value }, value)));
const mapped = (object, change) => Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

export function newcomerForm(roster, k, onAdd) {
  const everyone = roster.people.toSorted(byName);
  const name = html("input", { required: "", pattern: ".*\\S.*", autocomplete: "off" });
  const place = select(Array.from({ length: k }, (_, index) => index + 1), "any");
  const groups = mapped(roster.groups, (members) => select(Object.keys(members)));
  const numbers = mapped(roster.numbers, () => html("input", { type: "number", step: "any" }));
  const alike = mapped(roster.alike, (values) => select([...new Set(Object.values(values))]));
  const friends = Array.from({ length: FRIENDS }, () => select(everyone));
  const apart = select(everyone);
  const valuesOf = (controls) => mapped(controls, ({ value }) => value);

  function onsubmit(event) {
    event.preventDefault();
    onAdd({
      name: name.value.normalize().trim().replace(/\s+/g, " "),
      number: Number(place.value) || undefined,
      groups: valuesOf(groups),
      numbers: valuesOf(numbers),
      alike: valuesOf(alike),
      friends: [...new Set(friends.map(({ value }) => value).filter(Boolean))],
      apart: apart.value,
    });
  }

  return html("details", { class: "card" }, html("summary", {}, "Add someone"),
    html("form", { class: "newcomer", "aria-label": "Add someone", onsubmit },
      field("Name", name),
      field(titled(unitsOf(roster).unit), place),
      [groups, numbers, alike].flatMap(Object.entries).map(([title, control]) => field(title, control)),
      friends.map((control, index) => field(`Friend ${index + 1}`, control)),
      field("Keep apart from", apart),
      html("button", {}, "Add")));
}

export const withNewcomer = (roster, { name, groups, numbers, alike, friends, apart }) => ({
  ...roster,
  people: [...roster.people, name],
  groups: mapped(roster.groups, (members, title) => mapped(members, (those, value) => (value === groups[title] ? [...those, name] : those))),
  numbers: mapped(roster.numbers, (values, title) => (numbers[title] ? { ...values, [name]: Number(numbers[title]) } : values)),
  alike: mapped(roster.alike, (values, title) => (alike[title] ? { ...values, [name]: alike[title] } : values)),
  choices: friends.length ? { ...roster.choices, [name]: friends } : roster.choices,
  apart: apart ? [...roster.apart, [name, apart]] : roster.apart,
});
