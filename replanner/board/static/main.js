// Keeps the board in step with the worker's data.

import { drawDiagram } from "./diagram.js";
import { byId } from "./dom.js";
import { showDeadLetters, showRevisions } from "./logs.js";
import { showOrders, showStaged } from "./orders.js";
import { showAlarms, showBlocks, showComparison, showHeading, showLongestWaits, showUnknown } from "./overview.js";
import { readCranes } from "./plan.js";
import { keepAsking } from "./polling.js";
import { showQueues, showWithoutCrane } from "./queue.js";
import { showFound } from "./search.js";
import { showClock, showStatus } from "./status.js";
import { drawYard } from "./yard.js";

const FRAME_MS = 40;
const MOST_COASTING_MS = 2000;
const STALE_PLAN = "This block's plan should have been revised by now. Its worker may be down or behind.";

let board = null; // The last answer.
let block = null; // The block that is shown.
let heardAt = 0;
let connected = true;
let zoomed = false;

const linked = (key) => new URLSearchParams(location.hash.slice(1)).get(key);

/** Without a link, the block that is worst off when the page opens, and then the same. */
const chosenBlock = () => linked("block") || (block?.plan.block ?? board?.worst_first[0]);

function question() {
  const parts = Object.entries({ block: chosenBlock(), find: byId("find").value.trim() });
  return `api/board?${new URLSearchParams(parts.filter(([, value]) => value))}`;
}

function take(answer) {
  connected = answer !== null;
  if (answer) {
    const { detail, blocks } = answer;
    const summary = detail && blocks.find((each) => each.block === detail.plan.block);
    [board, heardAt] = [answer, performance.now()];
    block = summary ? { ...detail, summary, cranes: readCranes(detail, summary) } : null;
  }
  render();
}

/** The block's clock. It runs on between answers, but not for long: a lost board must not look alive. */
function now() {
  const coasted = Math.min(performance.now() - heardAt, MOST_COASTING_MS);
  return Date.parse(block.summary.now) + coasted * board.speed;
}

function render() {
  const doubt = board?.problem ?? (block?.summary.stale ? STALE_PLAN : null);
  showStatus(doubt, connected ? null : board ? (performance.now() - heardAt) / 1000 : 0, block?.plan.mode);
  if (!board) return;
  const unknown = block ? null : linked("block");
  showClock(board, block);
  showAlarms(board);
  showFound(board);
  showBlocks(board, block?.plan.block);
  showComparison(board.comparison);
  showLongestWaits(board);
  showDeadLetters(board.dead_letters);
  showUnknown(unknown);
  byId("empty").hidden = board.blocks.length > 0 || Boolean(unknown);
  byId("block").hidden = byId("history").hidden = !block;
  if (!block) return;
  const moment = now();
  showHeading(block);
  drawYard(block, moment);
  drawDiagram(block, moment, zoomed);
  showWithoutCrane(block, linked("job"));
  showOrders(block, moment);
  showStaged(block);
  showQueues(block, linked("job"));
  showRevisions(block.revisions);
}

function animate() {
  const still = document.hidden || matchMedia("(prefers-reduced-motion: reduce)").matches;
  if (block && connected && board.speed > 0 && !still) drawYard(block, now());
}

function endSearch() {
  byId("find").value = "";
  askNow();
}

const askNow = keepAsking(question, take, () => (board?.speed > 1 ? 250 : 1000));
byId("zoom").addEventListener("click", ({ target }) => {
  zoomed = !zoomed;
  target.setAttribute("aria-pressed", zoomed);
  render();
});
byId("find").addEventListener("input", askNow);
byId("found").addEventListener("click", ({ target }) => target.closest("a") && endSearch());
addEventListener("resize", render);
addEventListener("hashchange", askNow);
setInterval(animate, FRAME_MS);
