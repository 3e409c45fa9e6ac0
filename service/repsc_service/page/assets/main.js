// Wires the page. The address's fragment names the job that is shown.

import { byId } from "./dom.js";
import { setUpForm, takeFiles } from "./form.js";
import { jobLink } from "./format.js";
import { setUpHistory } from "./history.js";
import { showJob } from "./job.js";
import { setUpKey } from "./key.js";

const shownId = () => location.hash.slice(1);
const markShown = setUpHistory(shownId);

function route() {
  showJob(shownId());
  markShown();
}

setUpKey(route);
setUpForm((job) => {
  location.hash = jobLink(job.id);
});
addEventListener("hashchange", () => {
  const chosenFromSweep = byId("sweep").contains(document.activeElement);
  route();
  if (shownId() && !chosenFromSweep) {
    byId("job").focus({ preventScroll: true });
    if (Math.abs(byId("job").getBoundingClientRect().top) > innerHeight / 3) byId("job").scrollIntoView();
  }
});
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault(); // or the file would replace the page
  const files = [...event.dataTransfer.files];
  if (files.length) takeFiles(files);
});
route();
