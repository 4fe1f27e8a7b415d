// The figures: a card for each block, the chosen block's heading, and the demo's comparison.

import { byId, html, show, svg } from "./dom.js";
import { count, duration, shortName, timeOfDay, trouble } from "./format.js";
import { ROLES } from "./plan.js";

const MOST_NAMED = 6;
const inNaturalOrder = new Intl.Collator("en", { numeric: true }).compare;

export function showBlocks(blocks, chosen) {
  const sorted = [...blocks].sort((a, b) => inNaturalOrder(a.block, b.block));
  show(byId("blocks"), sorted.map((summary) => card(summary, summary.block === chosen)));
}

function card(summary, isChosen) {
  const { block, trucks_waiting, mean_wait_s, held, overdue, stale, cranes, closures, closures_not_clear, staged } = summary;
  return html(
    "a",
    { class: "card", href: `#${new URLSearchParams({ block })}`, "aria-current": isChosen && "true" },
    html("h2", { title: block }, block),
    html(
      "dl",
      {},
      figure("waiting", trucks_waiting),
      figure("mean wait", mean_wait_s === null ? "–" : duration(mean_wait_s)),
      figure("overdue", overdue, overdue > 0),
    ),
    html(
      "p",
      {},
      cranes.map(craneState),
      held > 0 && html("span", { class: "bad" }, `▲ ${held} held`),
      closures_not_clear > 0
        ? html("span", { class: "bad" }, `▲ ${count(closures_not_clear, "closure")} not clear`)
        : closures > 0 && html("span", { class: "warning" }, `⊘ ${count(closures, "closure")}`),
      staged > 0 && html("span", {}, `${staged} staged`),
      stale && html("span", { class: "warning" }, "▲ stale"),
    ),
  );
}

const figure = (name, value, isWarning = false) =>
  html("div", { class: isWarning && "warning" }, html("dt", {}, name), html("dd", {}, value));

function craneState(summary, index) {
  const state = trouble(summary) ? html("span", { class: "bad" }, trouble(summary)) : summary.activity;
  return html("span", { class: ROLES[index] }, html("b", {}, shortName(summary.crane)), " ", state);
}

function listed(what, ids) {
  const names = ids.slice(0, MOST_NAMED).join(", ") + (ids.length > MOST_NAMED ? " and more" : "");
  const chip = { class: "chip warning", title: ids.join(", ") };
  return ids.length > 0 && html("span", chip, `▲ ${ids.length} ${what}: ${names}`);
}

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
    html("span", { class: "chips" }, listed("late", plan.late), listed("overdue", plan.overdue)),
  );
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
