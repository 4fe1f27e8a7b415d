// The clock, and whether the page can be believed.

import { byId, html, show } from "./dom.js";
import { capital, dayAndZone, duration, timeOfDay } from "./format.js";

const SIGNS = { live: "●", shadow: "◐", stale: "▲", disconnected: "✕" };

export function showClock(board, block) {
  const now = block?.summary.now ?? board.now;
  const kind = board.clock === "event" ? "event clock" : board.speed !== 1 && `${board.speed}× speed`;
  show(
    byId("clock"),
    kind && html("span", { class: "chip" }, kind),
    now && [html("time", {}, timeOfDay(now)), html("span", { class: "faint" }, dayAndZone(now))],
  );
}

/** `doubt` is why the data may be stale. `silentFor` is the seconds since the worker answered, or null while it does. */
export function showStatus(doubt, silentFor, mode = "live") {
  const state = silentFor !== null ? "disconnected" : doubt ? "stale" : mode;
  document.body.dataset.state = state;
  show(byId("connection"), html("span", { "aria-hidden": "true" }, SIGNS[state]), capital(state));
  if (state !== "disconnected") {
    show(byId("banner"), doubt);
    return;
  }
  // A screen reader would announce the banner again at each change of the age.
  const age = silentFor > 0 && html("span", { "aria-hidden": "true" }, ` What you see is ${duration(silentFor)} old.`);
  show(byId("banner"), "The worker does not answer. Trying again.", age);
}
