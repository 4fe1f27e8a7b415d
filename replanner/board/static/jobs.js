// The words for a job, the same in every table and in the cabin.

import { html } from "./dom.js";
import { capital, craneName, duration, timeOfDay } from "./format.js";

/** What is known of a crane's first job, and whether that is cause for concern. */
const PROGRESS = {
  "not begun": ["warning", "▲ no start reported"],
  begun: ["good", "● start reported"],
  "running over": ["warning", "▲ begun, no finish reported"],
  presumed: ["faint", "○ under way, presumed"],
  stuck: ["bad", "✕ stuck"],
};

export const note = (kind, ...words) => [" ", html("small", { class: kind }, words)];

export const progressOf = ({ progress }) => PROGRESS[progress] && note(...PROGRESS[progress]);

export const blockLink = (block, job) => `#${new URLSearchParams(job ? { block, job } : { block })}`;

export const labelsOf = ({ labels }) =>
  Object.entries(labels).map(([name, text]) => note("label", html("bdi", { class: "faint" }, name), " ", html("bdi", {}, text)));

export const notesOf = (job) => [
  job.set_down && note("bad", `▼ set down in ${job.set_down}`),
  job.on_hold && note("warning", "‖ on hold"),
  job.pin && note("warning", `◆ ${job.pin}`),
  job.kind && note("faint", job.kind === "move" ? "no vehicle" : job.kind),
  job.after.length > 0 && note("faint", "after ", html("bdi", {}, job.after.join(", "))),
  job.late && note("warning", "▲ late"),
];

export const waitOf = ({ waits, wait_s }) => (wait_s === null ? waits && "here" : duration(wait_s));

/** When the plan has the crane turn to the job's vehicle, or lift a box that has none. */
export function serviceOf(job, now) {
  const planned = job.serve_at ?? job.pick_at;
  if (!planned || job.set_down) return null;
  if (job.serve_at ? job.waits && job.progress === "stuck" : job.progress === "stuck") return "unknown";
  if (Date.parse(planned) >= Date.parse(now)) return timeOfDay(planned);
  if (job.waits || ["queued", "not begun"].includes(job.progress)) return `was due ${timeOfDay(planned)}`;
  return job.kind === "delivery" ? "served" : "now";
}

/** Who has the job, or why nobody does. */
export function standingOf(job) {
  if (job.why) return `Held: ${job.why}`;
  if (job.status === "overdue") return "Overdue: its vehicle has not come";
  if (job.place) return `${craneName(job.crane)}, no. ${job.place}, ${job.status}`;
  return capital(job.status) + (job.crane ? ` (${craneName(job.crane)})` : "");
}
