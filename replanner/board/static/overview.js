// The yard at a glance: its alarms, a card for each block, the longest waits, and the demo's comparison.

import { byId, html, show, svg } from "./dom.js";
import { count, duration, shortName, timeOfDay, trouble } from "./format.js";
import { blockLink, labelsOf, standingOf, waitOf } from "./jobs.js";
import { ROLES } from "./plan.js";

const SIGNS = { bad: "✕", warning: "▲" };
const MOST_ROOMY = 8;
const STEADY_MS = 3000;
const PROGRESS = { "not begun": "no start reported", begun: "working", "running over": "running over" };

let order = [];
let pointedAt = -Infinity;
byId("blocks").addEventListener("pointermove", () => (pointedAt = performance.now()));

const alarm = ({ level, text }, kind = "") => html("span", { class: `${level} ${kind}` }, `${SIGNS[level]} ${text}`);

export function showAlarms({ blocks, alarms }) {
  const sum = (figure) => blocks.reduce((total, block) => total + figure(block), 0);
  const [troubled, inShadow] = [sum((block) => block.alarms.length > 0), sum((block) => block.mode === "shadow")];
  const verdict = troubled ? `Alarms in ${troubled} of ${count(blocks.length, "block")}` : `No alarms in ${count(blocks.length, "block")}`;
  const figures = [`${sum((block) => block.trucks_waiting)} waiting`, `${sum((block) => block.overdue)} overdue`];
  show(
    byId("alarms"),
    blocks.length > 0 && [
      html("h2", {}, verdict),
      alarms.map((each) => alarm(each, "chip")),
      html("span", { class: "faint" }, [...figures, inShadow && `${inShadow} in shadow`].filter(Boolean).join(" · ")),
    ],
  );
}

/** The cards keep their places while someone is aiming at one. */
export function showBlocks({ blocks, worst_first }, chosen) {
  const byName = new Map(blocks.map((summary) => [summary.block, summary]));
  const isAimedAt = performance.now() - pointedAt < STEADY_MS;
  order = [...new Set([...(isAimedAt ? order : []), ...worst_first])].filter((name) => byName.has(name));
  const isRoomy = blocks.length <= MOST_ROOMY;
  byId("blocks").classList.toggle("roomy", isRoomy);
  show(byId("blocks"), order.map((name) => card(byName.get(name), name === chosen, isRoomy)));
}

function card(summary, isChosen, isRoomy) {
  const { block, trucks_waiting, longest_wait_s, mean_wait_s, alarms, cranes, mode, sections } = summary;
  const longest = longest_wait_s !== null && [isRoomy ? ", the longest for " : " · ", html("b", {}, duration(longest_wait_s))];
  const shown = isRoomy ? alarms : alarms.slice(0, 1);
  const title = [sections.join(" "), ...alarms.map(({ text }) => text)].filter(Boolean).join("\n");
  return html(
    "a",
    { class: "card", href: blockLink(block), title, "data-level": alarms[0]?.level, "aria-current": isChosen && "true" },
    html("h2", {}, html("bdi", {}, block), mode === "shadow" && [" ", html("span", { class: "shadow" }, "shadow")]),
    html("p", { class: !trucks_waiting && "faint" }, `${trucks_waiting} waiting`, longest),
    html("p", {}, shown.map((each) => [alarm(each), " "]), alarms.length > shown.length && `+${alarms.length - shown.length}`),
    isRoomy && html("p", { class: "faint" }, cranes.map(craneState), mean_wait_s !== null && html("span", {}, `mean wait ${Math.round(mean_wait_s)} s`)),
  );
}

/** Only a report is stated as a fact. */
function craneState(summary, index) {
  const doing = PROGRESS[summary.progress] ?? (summary.activity === "idle" ? "idle" : html("i", {}, `${summary.activity} by plan`));
  const state = trouble(summary) ? html("span", { class: "bad" }, trouble(summary)) : doing;
  return [html("span", { class: ROLES[index] }, html("b", {}, shortName(summary.crane)), " ", state), " "];
}

export function showLongestWaits({ longest_waits: jobs }) {
  const entry = (job) =>
    html(
      "li",
      {},
      html("b", {}, waitOf(job)),
      html("a", { href: blockLink(job.block, job.job_id) }, html("bdi", {}, job.job_id), " in ", html("bdi", {}, job.block)),
      html("p", {}, [job.container, job.where].filter(Boolean).join(" · "), labelsOf(job), html("span", {}, standingOf(job))),
    );
  show(byId("longest"), jobs.length ? jobs.map(entry) : html("li", { class: "none" }, "No vehicle waits."));
}

export function showUnknown(name) {
  byId("unknown").hidden = !name;
  show(byId("unknown-name"), name);
}

const BASIS = {
  true: "Starts and finishes are as the cranes reported them. Where a crane is drawn, and every time to come, is planned.",
  false: "The cranes do not report here. All that they are shown to do is presumed from the plan and the clock.",
  unknown: "This plan does not say whether the cranes report. All that they are shown to do is presumed from it.",
};

function kindOf({ layout, cranes }) {
  if (layout.transfer === "side") return `side-loaded, ${count(cranes.length, "crane")} · `;
  if (cranes.length !== 2) return `end-loaded, ${count(cranes.length, "crane")} · `;
  return layout.interference && `${layout.interference} cranes · `;
}

export function showHeading({ plan, summary }) {
  show(
    byId("heading"),
    html("h2", { class: "title" }, "Block ", html("bdi", {}, plan.block)),
    html(
      "span",
      { class: "faint" },
      kindOf(plan),
      `revision ${plan.revision} at ${timeOfDay(plan.issued_at)} · `,
      `${summary.served} served · ${plan.booked_later} booked later`,
    ),
    html("span", { class: "chips" }, summary.alarms.map((each) => alarm(each, "chip"))),
  );
  byId("in-shadow").hidden = plan.mode !== "shadow";
  show(byId("basis"), BASIS[plan.layout.crane_feedback] ?? BASIS.unknown);
}

export function showComparison(comparison) {
  const panel = byId("comparison");
  panel.hidden = !comparison;
  if (!comparison) return;
  const { trucks, delay_s: delays } = comparison;
  const longest = Math.max(...Object.values(delays), 1);
  const bar = (kind, name, wait) =>
    html(
      "div",
      { class: `bar ${kind}` },
      html("span", {}, name),
      html("b", {}, `${Math.round(wait)} s`),
      svg("svg", { height: 8 }, svg("rect", { width: `${(100 * wait) / longest}%`, height: 8, rx: 4 })),
    );
  show(
    panel,
    html("h2", {}, "Mean delay so far, in all blocks"),
    bar("ours", "Replanner", delays.live),
    bar("theirs", "Nearest job first, with staging", delays.stager),
    bar("theirs", "Nearest job first", delays.nearest),
    bar("theirs", "First come, first served", delays.fcfs),
    html("p", { class: "faint" }, `The same ${count(trucks, "simulated vehicle")} for all four.`),
  );
}
