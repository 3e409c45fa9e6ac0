// The service's messages name parameters, roles and flags. Here they get the names of the page's own controls.

export const ROLES = {
  name: ["Name", "Who the row is about."],
  choice: ["Friends", "Wishes: everyone gets at least one."],
  group: ["Even counts", "Each value is shared out evenly."],
  number: ["Even average", "Low and high numbers are mixed."],
  apart: ["Keep apart", "Those named are never with this person."],
  together: ["Keep together", "Those named are always with this person."],
  alike: ["Same for all", "Different values are never mixed."],
  class: ["Fixed class", "The class, from 1, that someone must be in."],
  previous: ["Present class", "Today's class, from 1. Few people leave it."],
  ignore: ["Leave out", "Not used, and not kept with the job."],
};
const FLAGS = {
  "--drain NODE": "Nodes to drain",
  "--max-moves": "Most moves",
  "--max-arrivals": "Arrivals per wave",
  "--min-gain": "Least gain per move",
  "--delete-local-data": "Give up local data",
  "--failover": "Keep room to lose",
};
const ROLE = `(?:${Object.keys(ROLES).join("|")})`;
const QUOTED = /("(?:[^"\\]|\\.)*")/;
const roleNames = (roles) => roles.replace(new RegExp(ROLE, "g"), (role) => `“${ROLES[role][0]}”`);

const PHRASES = [
  [new RegExp(Object.keys(FLAGS).join("|"), "g"), (flag) => `“${FLAGS[flag]}”`],
  [new RegExp(`([Gg])ive it the role (${ROLE}(?:(?:, | or )${ROLE})*)`, "g"), (_, g, roles) => `${g === "G" ? "C" : "c"}hoose ${roleNames(roles)} for it`],
  [new RegExp(`the role (${ROLE})\\b`, "g"), (_, role) => roleNames(role)],
  [/set role to COLUMN=name/g, "set “It lists” to people under “How to read it”, and choose “Name” for the column of names"],
  [/the number of classes as k, or the size of a team as size/g, "the number of classes or the size of a team"],
  [/^k is (?=\d.*the sheet has)/g, "The number of classes is "],
  [/Send it to POST \/requests, or give it alone to repsc cluster(, and leave kind out)?\./g, "Give it alone as “Your file”."],
  [/given alone to repsc cluster or POST \/requests/g, "given alone as “Your file”"],
  [/The rules leave the sizes uneven/g, "The sizes are uneven"],
  [/\b([Ss]et) header to (true|false)( or false)?/g, (_, set, to, or) => `${set} “Header” to ${to === "true" ? "yes" : "no"}${or ? " or no" : ""} under “How to read it”`],
  [/\b([Ss]et) kind\b/g, "$1 “It lists”"],
  [/\b([Ss]et) (columns|decimal|delimiter|encoding|format|sheet|skip)\b/g, (_, set, name) => `${set} “${name[0].toUpperCase()}${name.slice(1)}”`],
];

/** The user's own text stands in quotes, and stays as it is. */
export const inPageWords = (message) => message
  .replace(/ \(as with --role ".*"\)(?=\.$)/, "")
  .split(QUOTED)
  .map((part, place) => (place % 2 ? part : PHRASES.reduce((text, [pattern, words]) => text.replace(pattern, words), part)))
  .join("");

/** Of a file's warnings, without the one that the list of columns says better. */
export const toCheck = (warnings) => warnings.filter(({ code }) => code !== "column-roles").map(({ detail }) => inPageWords(detail));
