// The list of earlier jobs.

import * as api from "./api.js";
import { byId, html, replace } from "./dom.js";
import { jobLink, moment, percent, statusBadge } from "./format.js";
import { inLine, questionOf, sizeOf } from "./titles.js";

const SETTLE_MILLISECONDS = 150;
const POLL_MILLISECONDS = 3000;

/** The list does not know whether a result falls short, so it calls none a success. */
function item(job) {
  const { title, source, metrics } = job.summary;
  const cut = metrics && !source && `cut ${percent(metrics.cut_fraction)}`;
  return html("li", {}, html("a", { href: jobLink(job.id) },
    html("span", {}, title || sizeOf(job)),
    statusBadge(job.status === "succeeded" ? "done" : job.status),
    html("span", { class: "hint" }, inLine(title && sizeOf(job), questionOf(job), cut, moment(job.created_at)))));
}

/** Keeps the list up to date, and returns a function that marks the job being shown. */
export function setUpHistory(shownId) {
  const list = byId("jobs");
  let pages = 1;
  let timer;
  let latest = 0;

  function markShown() {
    for (const link of list.querySelectorAll("a")) link.ariaCurrent = link.hash === jobLink(shownId()) ? "true" : null;
  }

  function show(jobs, cursor, note) {
    const focused = list.contains(document.activeElement) && document.activeElement.hash;
    replace(list, jobs.map(item));
    [...list.querySelectorAll("a")].find((link) => link.hash === focused)?.focus();
    byId("jobs-note").textContent = jobs.length ? "" : note;
    byId("older-jobs").hidden = !cursor;
    markShown();
    if (!jobs.every(api.hasEnded)) refreshIn(POLL_MILLISECONDS);
  }

  async function refresh() {
    const turn = ++latest;
    const jobs = [];
    let cursor;
    let note = "None yet.";
    try {
      for (let page = 0; page < pages && cursor !== null; page++) {
        const answer = await api.jobs(cursor);
        jobs.push(...answer.jobs);
        cursor = answer.next_cursor;
      }
    } catch (error) {
      note = error.message;
    }
    if (turn === latest) show(jobs, cursor, note);
  }

  function refreshIn(milliseconds) {
    clearTimeout(timer);
    timer = setTimeout(refresh, milliseconds);
  }

  api.events.addEventListener("jobs-changed", () => refreshIn(SETTLE_MILLISECONDS));
  byId("older-jobs").addEventListener("click", () => {
    pages++;
    refresh();
  });
  refresh();
  return markShown;
}
