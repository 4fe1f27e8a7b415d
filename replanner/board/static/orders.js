// The operators' orders, the calendar, and the boxes in the staging slots.

import { byId, html, show, table } from "./dom.js";
import { craneName } from "./format.js";
import { describe, ORDERS } from "./order-words.js";

const FOR_A_CRANE = ["range", "break", "joining"];

export function showOrders({ orders }, now) {
  const row = (order) =>
    html(
      "tr",
      {},
      html("td", {}, ORDERS[order.kind]),
      html("td", { class: "name" }, FOR_A_CRANE.includes(order.kind) ? craneName(order.subject) : order.subject),
      html("td", { class: "words" }, describe(order, now)),
      html("td", { class: "words", "data-name": "by" }, order.by),
    );
  byId("orders").hidden = orders.length === 0;
  show(byId("order-rows"), table(["Order", "For", "What", "By"], orders.map(row)));
}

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
