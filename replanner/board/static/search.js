// What the search has found, in all blocks.

import { byId, html, show, table } from "./dom.js";
import { timeOfDay } from "./format.js";
import { blockLink, labelsOf, progressOf, serviceOf, standingOf, waitOf } from "./jobs.js";

const COLUMNS = ["Block", "Job", "Container", "Where", "Standing", "Waited", "Planned service"];
const NOTHING = "The board knows the planned, held and overdue jobs, and the last that were finished or refused. " +
  "A booking that is more than three batches ahead is not planned yet.";

export function showFound({ found, blocks }) {
  byId("found").hidden = !found;
  if (!found) return;
  const nowIn = (block) => blocks.find((each) => each.block === block).now;
  const rows = [
    ...found.jobs.map((job) => row(job, [standingOf(job), progressOf(job)], waitOf(job), serviceOf(job, nowIn(job.block)))),
    ...found.dead_letters.map((letter) => row(letter, `Refused at ${timeOfDay(letter.time)}: ${letter.detail}`)),
  ];
  const links = found.blocks.map((block) => html("a", { class: "chip", href: blockLink(block) }, "Block ", html("bdi", {}, block)));
  const isEmpty = rows.length + links.length === 0;
  show(
    byId("found"),
    html("h2", {}, isEmpty ? "Nothing matches " : "Found for ", "“", html("bdi", {}, found.text), "”"),
    isEmpty && html("p", { class: "faint" }, NOTHING),
    links.length > 0 && html("p", { class: "chips" }, links),
    rows.length > 0 && html("div", { class: "rows", tabindex: 0 }, table(COLUMNS, rows)),
    found.more > 0 && html("p", { class: "faint" }, `And ${found.more} more. Type more to narrow it.`),
  );
}

const row = (job, standing, wait, service) =>
  html(
    "tr",
    {},
    html("td", { class: "name" }, job.block && html("a", { href: blockLink(job.block, job.job_id) }, job.block)),
    html("td", { class: "name" }, html("bdi", {}, job.job_id)),
    html("td", { class: "name" }, html("bdi", {}, job.container), labelsOf(job)),
    html("td", { class: "words" }, job.where),
    html("td", { class: "words" }, standing),
    html("td", { "data-name": "waited" }, wait),
    html("td", { class: "planned", "data-name": "service" }, service),
  );
