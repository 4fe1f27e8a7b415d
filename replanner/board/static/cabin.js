// One crane's next jobs, for its driver.

import { byId, html, show } from "./dom.js";
import { craneName, hourAndMinute, trouble } from "./format.js";
import { progressOf, waitOf } from "./jobs.js";
import { describe, ORDERS } from "./order-words.js";
import { keepAsking } from "./polling.js";
import { showStatus } from "./status.js";

const PAUSE_MS = 1000;
const CHECK_EVERY_MS = 500;
const LONGEST_SILENCE_S = 5;
const TURNS = ["Now", "Next", "Then"];
const KINDS = { delivery: "Off the vehicle", pickup: "Onto the vehicle", move: "In the stack", staging: "Staging" };

const crane = new URLSearchParams(location.search).get("crane");
let cabin = null; // The last answer.
let heardAt = Date.now(); // Not `performance.now()`, which stands still while a phone sleeps.
let connected = true;

const loud = (kind, title, ...words) => html("div", { class: `loud ${kind}` }, html("b", {}, title), html("p", {}, words));
const named = (blocks) => html("bdi", {}, blocks.join(", "));

function render() {
  const { post, others, heading_for: ahead } = cabin;
  const title = crane ? craneName(post?.crane.crane ?? crane) : "Cabins";
  document.title = `${title} · replanner`;
  show(byId("crane"), html("bdi", {}, title), post && html("span", {}, "in ", named([post.block])));
  show(byId("notices"), post ? notices(post) : crane && absence(others), ahead.length > 0 && loud("", "On its way", "To ", named(ahead)));
  show(byId("jobs"), post?.mode === "live" && [!isStartable(post.jobs[0]) && idle(post), post.jobs.map(job)]);
  const order = (each) => html("li", {}, html("b", {}, ORDERS[each.kind]), " ", describe(each, Date.parse(cabin.now)));
  show(byId("orders"), post?.orders.map(order));
  const link = (each) => html("a", { href: each.address }, html("bdi", {}, craneName(each.crane)), " in ", named([each.block]));
  const heading = post ? "A crane of this name is also listed here:" : !crane && "Choose a crane, and keep its address.";
  show(byId("others"), others.length > 0 ? [heading && html("p", {}, heading), others.map(link)] : !crane && "No block has a crane yet.");
}

function notices({ mode, crane: own, jobs: [first] }) {
  if (mode === "shadow") return loud("in-shadow", "Shadow: do not follow this page", "The planner only watches. Take your jobs from the usual dispatcher.");
  return [
    first?.set_down && loud("stop", ["Set the box down in ", html("bdi", {}, first.set_down)], "Do not finish ", html("bdi", {}, first.container ?? first.job_id), "."),
    trouble(own) && loud("", trouble(own), own.available ? "The planner has not heard this crane get on." : "This crane gets no new job."),
  ];
}

function absence(others) {
  const block = new URLSearchParams(location.search).get("block");
  if (block) return loud("", "Not here", "This crane is not in ", named([block]), " now.");
  if (others.length) return loud("", "Which crane?", "Several blocks have a crane of this name.");
  return loud("", "In no block", "No plan lists this crane now. This page follows it as soon as it joins one.");
}

const isStartable = (job) => job && job.status !== "expected";

const idle = ({ wait_at }) =>
  html("li", { class: "none" }, html("h2", {}, wait_at ? "No job now. Wait at" : "No job now"), html("p", { class: "where" }, wait_at));

/** What the driver may do with it, and when. */
function instruction(job) {
  if (job.set_down) return "Set down";
  if (job.status === "expected") return `Do not start: expected at ${hourAndMinute(job.pick_at)}`;
  return TURNS[job.place - 1] + (job.status === "approaching" ? ": lift, but do not drop yet" : "");
}

function job(job) {
  const labels = Object.entries(job.labels).map(([name, text]) => html("div", {}, html("dt", {}, name), html("dd", {}, text)));
  const remarks = [KINDS[job.kind], job.wait_s !== null && `has waited ${waitOf(job)}`, `job ${job.job_id}`];
  return html(
    "li",
    { class: job.status },
    html("h2", {}, instruction(job), progressOf(job)),
    html("p", { class: "where" }, job.set_down ?? job.where),
    html("p", { class: "box" }, job.container),
    html("dl", {}, labels),
    job.after.length > 0 && html("p", { class: "warning" }, "Only after ", named(job.after)),
    html("p", { class: "faint" }, remarks.filter(Boolean).join(" · ")),
  );
}

/** By a timer of its own, since a request can hang and a phone can sleep. */
function judge() {
  const silentFor = (Date.now() - heardAt) / 1000;
  const isLost = !connected || silentFor > LONGEST_SILENCE_S;
  if (cabin || isLost) showStatus(cabin?.problem, isLost ? silentFor : null, cabin?.post?.mode);
  byId("stale").hidden = !isLost && !cabin?.problem;
}

function take(answer) {
  connected = answer !== null;
  if (answer) {
    cabin = answer;
    render();
    heardAt = Date.now();
  }
  judge();
}

keepAsking(() => `api/cabin${location.search}`, take, () => PAUSE_MS);
setInterval(judge, CHECK_EVERY_MS);
