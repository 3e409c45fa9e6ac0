// Changes to class lists by hand. The service says at once what they break, and a new job keeps or repairs them.

import * as api from "./api.js";
import { classesView, classLists, unitsOf } from "./classes.js";
import { button, byId, hint, html, notice, replace, showError } from "./dom.js";
import { jobLink, own, titled } from "./format.js";
import { inPageWords } from "./messages.js";
import { newcomerForm, withNewcomer } from "./newcomer.js";
import { rememberSheet, sheetOf } from "./sheets.js";

const EXCUSE = "A friend for everyone comes first"; // it explains the service's own lists, and not a change by hand

/** What is wrong in `report` and was not in `before`. */
function harm(report, before) {
  const wereAlone = new Set(before.alone.map(({ name }) => name));
  const alone = report.alone.filter(({ name }) => !wereAlone.has(name)).map(({ name }) => `${name} is with none of their friends.`);
  const isNew = (line) => !before.shortfalls.includes(line) && !line.startsWith(EXCUSE);
  return [...alone, ...report.shortfalls.filter(isNew).map(inPageWords)];
}

/** `onToggle` hears whether the lists on the page are being amended, and so differ from the job's. */
export function amend(job, source, before, onToggle) {
  const { unit } = unitsOf(source.roster);
  const k = before.classes.length;
  const present = Object.fromEntries(before.classes.flatMap((each, place) => each.people.map((person) => [person, place + 1])));
  const moved = new Map(); // each person's new class; undefined for a newcomer who may be in any
  const effects = html("div", { class: "scroll", role: "status" });
  const error = html("p", { class: "notice bad", role: "alert", hidden: "" });
  const lists = html("div");
  let roster = source.roster;
  let latest = 0;
  let isSaving = false;

  const byHand = () => Object.fromEntries([...moved].filter(([, number]) => number));
  const withClasses = (previous, fixed) => ({ ...source, roster: { ...roster, previous, fixed } });
  const draft = () => withClasses({ ...present, ...byHand() }, Object.fromEntries(Object.entries(roster.fixed).filter(([person]) => !moved.has(person))));

  function move(person, number) {
    if (number === own(present, person)) moved.delete(person);
    else moved.set(person, number);
    refresh();
  }

  function picker(person, place) {
    const onchange = ({ target }) => move(person, Number(target.value));
    return html("select", { "aria-label": `${titled(unit)} of ${person}`, "data-person": person, class: moved.has(person) && "moved", onchange },
      before.classes.map((each, index) => html("option", { value: index + 1, selected: index === place }, each.name)));
  }

  function show(report) {
    const change = ([person, number]) => (own(present, person)
      ? `${person}: from ${unit} ${present[person]} to ${number}.`
      : `${person} joins ${number ? `${unit} ${number}` : `the ${unit} that suits best`}.`);
    const broken = harm(report, before);
    replace(effects, moved.size
      ? [html("ul", {}, [...moved].map((each) => html("li", {}, change(each)))), broken.map((line) => notice("warning", line)), !broken.length && notice("good", "Nothing breaks.")]
      : hint(`Choose another ${unit} beside a name, or add someone.`));
    const focused = document.activeElement?.dataset.person;
    replace(lists, classLists(report, unit, picker));
    [...lists.querySelectorAll("select")].find(({ dataset }) => dataset.person === focused)?.focus({ preventScroll: true });
  }

  async function refresh() {
    const turn = ++latest;
    const outcome = await api.presentClasses(job.id, draft(), k).catch((refusal) => refusal);
    if (turn !== latest) return;
    showError(error, outcome instanceof Error ? outcome : undefined);
    if (!(outcome instanceof Error)) show(outcome);
  }

  async function repaired() {
    return (await api.convertSource(withClasses(present, { ...roster.fixed, ...byHand() }), { k })).request;
  }

  /** The job starts from the lists as they are shown, and its report tells the changes from those before. */
  async function kept() {
    const { request } = await api.convertSource(draft(), { k });
    return { ...request, max_moves: 0, source: { ...request.source, roster: { ...request.source.roster, previous: present } } };
  }

  async function save(makeRequest) {
    if (isSaving) return;
    isSaving = true;
    try {
      const { id } = await api.submit(await makeRequest());
      if (roster === source.roster) rememberSheet(id, sheetOf(job.id)); // a newcomer has no row in it
      location.hash = jobLink(id);
    } catch (refusal) {
      showError(error, refusal);
    }
    isSaving = false;
  }

  function add(newcomer) {
    if (roster.people.some((person) => person.toLowerCase() === newcomer.name.toLowerCase())) {
      return showError(error, new Error(`"${newcomer.name}" is on the list already. Add an initial to tell the two apart.`));
    }
    roster = withNewcomer(roster, newcomer);
    moved.set(newcomer.name, newcomer.number);
    replace(adding, newcomerForm(roster, k, add));
    return refresh();
  }

  function discard() {
    replace(byId("classes"), classesView(before, source));
    onToggle(false);
  }

  const adding = html("div", {}, newcomerForm(roster, k, add));
  const bar = html("section", { class: "card amending", "aria-label": "Your changes", tabindex: -1 },
    html("div", { class: "heading" }, html("h2", {}, "Your changes"),
      html("div", { class: "actions" },
        button("Repair with few changes", () => save(repaired), "primary"), button("Keep as shown", () => save(kept)), button("Discard", discard))),
    effects, error);
  replace(byId("classes"), bar, adding, lists);
  show(before);
  onToggle(true);
  bar.focus();
}
