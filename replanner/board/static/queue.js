// Each crane's jobs, in order, and the vehicles that no crane has.

import { byId, html, show, table } from "./dom.js";
import { capital, craneName, trouble } from "./format.js";
import { labelsOf, notesOf, progressOf, serviceOf, waitOf } from "./jobs.js";

const STATUSES = ["frozen", "ready", "approaching", "expected"];
const COLUMNS = ["Status", "Job", "Container", "Where", "Waited", "Planned service"];

let revealed = null;

/** `sought` is the job that a link names. */
export function showQueues({ cranes, summary, jobs_known }, sought) {
  const none = html("section", { class: "panel faint" }, "No crane is in this block.");
  const empty = jobs_known ? "No jobs." : "Its jobs are on the shadow topic, which the board has not read.";
  show(byId("lists"), cranes.length ? cranes.map((crane) => queue(crane, summary.now, sought, empty)) : none);
  if (sought !== revealed) document.querySelector(".sought")?.scrollIntoView({ block: "center" });
  revealed = sought && (sought === revealed || document.querySelector(".sought")) ? sought : null;
}

export function showWithoutCrane({ without_crane: jobs }, sought) {
  const row = (job) =>
    html(
      "tr",
      { class: job.job_id === sought && "sought" },
      html("td", { class: "name" }, html("bdi", {}, job.job_id)),
      html("td", { class: "name" }, html("bdi", {}, job.container), labelsOf(job)),
      html("td", { class: "words" }, job.where),
      job.why && [html("td", { class: "words" }, capital(job.why)), html("td", { "data-name": "waited" }, waitOf(job))],
    );
  for (const [status, more] of [["held", ["Why", "Waited"]], ["overdue", []]]) {
    const rows = jobs.filter((job) => job.status === status).map(row);
    byId(status).hidden = rows.length === 0;
    show(byId(`${status}-rows`), table(["Job", "Container", "Where", ...more], rows));
  }
}

function queue(crane, now, sought, empty) {
  const counts = STATUSES.map((status) => [crane.queue.filter((job) => job.status === status).length, status]);
  const tally = counts.filter(([number]) => number > 0).map((pair) => pair.join(" "));
  const rows = crane.queue.map((job) => row(job, now, job.job_id === sought));
  return html(
    "section",
    { id: `queue-${crane.name}`, class: `panel queue ${crane.role}` },
    html(
      "div",
      { class: "panel-head" },
      html("h2", {}, craneName(crane.name)),
      html("span", { class: trouble(crane) ? "bad" : "faint" }, trouble(crane) ?? tally.join(" · ")),
      html("a", { href: crane.cabin }, "Cabin page"),
    ),
    html("div", { class: "rows", tabindex: 0 }, rows.length ? table(COLUMNS, rows) : html("p", {}, empty)),
  );
}

const row = (job, now, isSought) =>
  html(
    "tr",
    { class: `${job.status}${isSought ? " sought" : ""}` },
    html("td", {}, html("span", { class: `mark ${job.status}${job.vehicle ? "" : " move"}` }), job.status),
    html("td", { class: "name" }, html("bdi", {}, job.job_id), notesOf(job), progressOf(job)),
    html("td", { class: "name" }, html("bdi", {}, job.container), labelsOf(job)),
    html("td", { class: "words" }, job.where),
    html("td", { "data-name": "waited" }, waitOf(job)),
    html("td", { class: "planned", "data-name": "service" }, serviceOf(job, now)),
  );
