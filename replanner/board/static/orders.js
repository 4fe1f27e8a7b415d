// The operators' orders that are in force, and the boxes in the staging slots.

import { byId, html, show, table } from "./dom.js";
import { bayRange, craneName, duration } from "./format.js";

export function showOrders({ plan, cranes }, now) {
  const ranged = cranes.filter((crane) => crane.range);
  const rows = [
    ...plan.closures.map((each) => closure(each, now)),
    ...ranged.map(({ name, range }) => row("↔ Range", craneName(name), bayRange(...range))),
    ...plan.pinned.map(({ job_id, crane, first }) =>
      row("◆ Pin", job_id, [crane && craneName(crane), first && "first"].filter(Boolean).join(", ")),
    ),
    ...plan.on_hold.map((job_id) => row("‖ Hold", job_id, "its box stays where it is")),
  ];
  byId("orders").hidden = rows.length === 0;
  show(byId("order-rows"), table(["Order", "For", "What"], rows));
}

function closure({ closure_id, from_bay, to_bay, no_entry, clear, since }, now) {
  const age = duration(Math.max(now - Date.parse(since), 0) / 1000);
  const state = clear ? "clear" : html("span", { class: "bad" }, "▲ not clear");
  return row(no_entry ? "⊘ No entry" : "⊘ Closed", closure_id, `${bayRange(from_bay, to_bay)}, for ${age}: `, state);
}

const row = (order, subject, ...what) =>
  html("tr", {}, html("td", {}, order), html("td", { class: "name" }, subject), html("td", { class: "words" }, what));

export function showStaged({ plan: { layout, staged } }) {
  // Boxes may still lie in a bay that has been taken out of the settings.
  const bays = [...new Set([...layout.staging, ...staged].map(({ bay }) => bay))].sort((a, b) => a - b);
  const rows = bays.map((bay) => {
    const boxes = staged.filter((box) => box.bay === bay);
    const slots = layout.staging.find((each) => each.bay === bay)?.slots ?? 0;
    const names = boxes.map(({ job_id, container }) => html("bdi", { title: container }, job_id));
    const cells = [bay, `${boxes.length} of ${slots}`].map((text) => html("td", {}, text));
    return html("tr", {}, cells, html("td", { class: "name" }, names));
  });
  byId("staged").hidden = rows.length === 0;
  show(byId("staged-rows"), table(["Bay", "Slots", "Jobs"], rows));
}
