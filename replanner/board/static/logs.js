// What has happened lately: a block's revisions, and the dead letters of all blocks.

import { byId, html, show } from "./dom.js";
import { dayAndZone, timeOfDay } from "./format.js";
import { labelsOf } from "./jobs.js";

const CAUSES = {
  "job.booked": "Booking",
  "job.ordered": "Move ordered",
  "job.cancelled": "Cancellation",
  "truck.eta": "New ETA",
  "truck.entered": "Through the gate",
  "truck.arrived": "Arrival",
  "crane.unavailable": "Crane unavailable",
  "crane.available": "Crane available",
  "crane.job_started": "Job started",
  "crane.job_finished": "Job finished",
  "crane.job_aborted": "Job aborted",
  "crane.position": "Crane position",
  "crane.job_accepted": "Job accepted",
  "crane.job_declined": "Job declined",
  "crane.joined": "Crane joins",
  "crane.left": "Crane left",
  "crane.limited": "Range",
  "block.configured": "New settings",
  "bays.closed": "Bays closed",
  "bays.opened": "Bays opened",
  "job.pinned": "Pin",
  "job.held": "Hold",
  "job.released": "Release",
  tick: "Time passed",
  settings: "New settings",
};

const entry = (time, title, aside, ...details) =>
  html(
    "li",
    {},
    html("time", { title: time }, timeOfDay(time)),
    html("b", {}, title),
    html("span", { class: "faint" }, aside),
    html("p", {}, details),
  );

export function showRevisions(revisions) {
  const entries = revisions.map(({ revision, issued_at, cause, changes }) => {
    const title = [CAUSES[cause.type] ?? cause.type, " ", html("bdi", {}, cause.job_id), cause.by && [" by ", html("bdi", {}, cause.by)]];
    const said = changes?.map(({ kind, text }) => html("span", { class: `change ${kind}` }, text));
    const otherwise = changes ? "Nothing moved by 5 s or more" : "The first revision that the board saw";
    return entry(issued_at, title, `#${revision}`, said?.length ? said : otherwise);
  });
  show(byId("revisions"), entries);
}

export function showDeadLetters(letters) {
  const entries = letters.map((letter) => {
    const { time, reason, detail, block, topic, partition, offset } = letter;
    const job = [letter.job_id, letter.container, letter.where].filter(Boolean).join(" · ");
    const source = `${dayAndZone(time)} · ${topic}/${partition} at offset ${offset}`;
    const lines = [html("span", {}, html("bdi", {}, job), labelsOf(letter)), html("span", {}, detail)];
    return entry(time, reason, block, lines, html("span", { class: "source" }, source));
  });
  show(byId("dead-letters"), entries.length ? entries : html("li", { class: "none" }, "None lately."));
}
