// The dialog that takes an API key. It opens by itself when the service asks for one.

import * as api from "./api.js";
import { byId, tell } from "./dom.js";

export function setUpKey(onChange) {
  const dialog = byId("key-dialog");
  const input = byId("key-form").elements.key;

  function open(reason) {
    if (dialog.open) return;
    tell(byId("key-reason"), reason);
    input.value = api.storedKey();
    dialog.showModal();
  }

  byId("key-button").addEventListener("click", () => open());
  api.events.addEventListener("unauthorized", () => {
    const reason = api.storedKey() ? "The service does not know this key." : "This service needs a key.";
    api.storeKey("");
    open(reason);
  });
  byId("key-form").addEventListener("submit", ({ submitter }) => {
    if (submitter.value !== "save") return;
    api.storeKey(input.value.trim());
    for (const name of ["key-changed", "jobs-changed"]) api.events.dispatchEvent(new Event(name));
    onChange();
  });
}
