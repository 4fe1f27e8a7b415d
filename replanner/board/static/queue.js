// Each crane's jobs, in order, and the vehicles that no crane has.

import { byId, html, show, table } from "./dom.js";
import { capital, craneName, duration, timeOfDay, trouble } from "./format.js";
import { jobInHand, queueAt } from "./plan.js";

const STATUSES = ["frozen", "ready", "approaching", "expected"];
const COLUMNS = ["Status", "Job", "Container", "Bays", "Pick"];

export function showQueues({ plan, cranes }, now) {
  show(byId("lists"), cranes.map((crane) => queue(crane, plan.layout, now)));
}

export function showHeld({ held }, now) {
  const row = ({ job_id, since, why }) =>
    html(
      "tr",
      {},
      html("td", { class: "name" }, job_id),
      html("td", { class: "words" }, capital(why)),
      html("td", {}, since ? duration(Math.max(now - Date.parse(since), 0) / 1000) : "–"),
    );
  byId("held").hidden = held.length === 0;
  show(byId("held-rows"), table(["Job", "Why", "Here for"], held.map(row)));
}

function queue(crane, layout, now) {
  const jobs = queueAt(crane, layout, now);
  const counts = STATUSES.map((status) => [jobs.filter((job) => job.status === status).length, status]);
  const tally = counts.filter(([number]) => number > 0).map((pair) => pair.join(" "));
  const inHand = jobInHand(crane, now)?.job_id;
  const progress = crane.isStuck ? "stuck" : "under way";
  const rows = jobs.map((job) => row(job, job.job_id === inHand ? progress : timeOfDay(job.pick)));
  return html(
    "section",
    { id: `queue-${crane.name}`, class: `panel queue ${crane.role}` },
    html(
      "div",
      { class: "panel-head" },
      html("h2", {}, craneName(crane.name)),
      html("span", { class: trouble(crane) ? "bad" : "faint" }, trouble(crane) ?? tally.join(" · ")),
    ),
    html("div", { class: "rows", tabindex: 0 }, rows.length ? table(COLUMNS, rows) : html("p", {}, "No jobs.")),
  );
}

function row(job, pick) {
  const [from, to] = [job.origin_bay, job.destination_bay];
  const note = (kind, ...words) => [" ", html("small", { class: kind }, words)];
  return html(
    "tr",
    { class: job.status },
    html("td", {}, html("span", { class: `mark ${job.status}${job.vehicle ? "" : " move"}` }), job.status),
    html(
      "td",
      { class: "name" },
      html("bdi", {}, job.job_id),
      job.setsDown && note("bad", `▼ set down in bay ${job.set_down_bay}`),
      job.isOnHold && note("warning", "‖ on hold"),
      job.pin && note("warning", job.pin.first ? "◆ pinned first" : "◆ pinned"),
      job.direction && note("faint", job.direction === "in" ? "delivery" : "pickup"),
      job.isLeg ? note("faint", "staging") : !job.vehicle && note("faint", "no vehicle"),
      job.after.length > 0 && note("faint", "after ", html("bdi", {}, job.after.join(", "))),
      job.isLate && note("warning", "▲ late"),
    ),
    html("td", { class: job.container?.length > 13 && "name" }, job.container),
    html("td", {}, from === to ? `in ${from}` : `${from} → ${to}`),
    html("td", {}, pick),
  );
}
