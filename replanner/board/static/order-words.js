// The words for an operator's order, on the board and in the cabin.

import { html } from "./dom.js";
import { dayAndTime, duration, hourAndMinute } from "./format.js";

const HALF_A_DAY_MS = 12 * 3600 * 1000;

export const ORDERS = {
  closed: "⊘ Closed",
  "no entry": "⊘ No entry",
  range: "↔ Range",
  pin: "◆ Pin",
  hold: "‖ Hold",
  break: "◷ Break",
  joining: "→ Joining",
};

export function describe({ what, starts_at, ends_at, clear }, now) {
  const time = (at) => (Math.abs(Date.parse(at) - now) < HALF_A_DAY_MS ? hourAndMinute(at) : dayAndTime(at));
  const age = (now - Date.parse(starts_at)) / 1000;
  const start = starts_at && (age < 0 ? `from ${time(starts_at)}` : `for ${duration(age)} now`);
  const words = [what, start, ends_at && `until ${time(ends_at)}`].filter(Boolean).join(", ");
  return [words, clear !== null && [": ", clear ? "clear" : html("span", { class: "bad" }, "▲ not clear")]];
}
