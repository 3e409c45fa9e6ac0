// Shows what each of a roster's columns was taken for, and lets the user correct it.

import { html, replace } from "./dom.js";

const ROLES = {
  name: "Name",
  choice: "Friends",
  group: "Even counts",
  number: "Even average",
  apart: "Keep apart",
  together: "Keep together",
  alike: "Same for all",
  class: "Fixed class",
  previous: "Present class",
  ignore: "Leave out",
};

/**
 * `parameters()` gives every column's role once any is corrected, so that the others stay as they are shown. One that is
 * unclear has none until the user gives it, and so keeps its warning.
 */
export function rolePicker(onChange) {
  const list = html("div", { class: "roles" });
  const element = html("fieldset", { hidden: "" }, html("legend", {}, "What each column is for"), list);
  let isCorrected = false;
  list.addEventListener("change", ({ target }) => {
    target.closest(".field").classList.remove("unclear");
    isCorrected = true;
    onChange();
  });

  const row = ({ number, title, role, is_unclear }) => html("label", { class: `field ${is_unclear ? "unclear" : ""}` }, html("span", { title }, title),
    html("select", { "data-column": number, "aria-label": title },
      Object.entries(ROLES).map(([value, text]) => html("option", { value, selected: value === role }, text))));

  return {
    element,
    parameters: () => (isCorrected ? [...list.querySelectorAll(".field:not(.unclear) select")].map((each) => `column ${each.dataset.column}=${each.value}`) : []),
    show(columns) {
      element.hidden = !columns;
      if (!isCorrected) replace(list, columns?.map(row)); // or else they are shown already, and one has the focus
    },
    reset() {
      isCorrected = false;
      element.hidden = true;
    },
  };
}
