// Asks the worker for the board's data, again and again, and keeps the page in step with it.

import { drawDiagram } from "./diagram.js";
import { byId } from "./dom.js";
import { showDeadLetters, showRevisions } from "./logs.js";
import { showOrders, showStaged } from "./orders.js";
import { showBlocks, showComparison, showHeading } from "./overview.js";
import { readCranes } from "./plan.js";
import { showHeld, showQueues } from "./queue.js";
import { showClock, showStatus } from "./status.js";
import { drawYard } from "./yard.js";

const PATIENCE_MS = 5000;
const FRAME_MS = 40;
const MOST_COASTING_MS = 2000;

let board = null; // The last answer.
let block = null; // The block that is shown.
let heardAt = 0;
let connected = true;
let zoomed = false;
let wake = () => {};

function chosenBlock() {
  const asked = new URLSearchParams(location.hash.slice(1)).get("block");
  const names = board?.blocks.map((summary) => summary.block) ?? [];
  if (!board || names.includes(asked)) return asked;
  return names.includes(block?.plan.block) ? block.plan.block : names[0];
}

async function ask(name) {
  const query = name ? `?${new URLSearchParams({ block: name })}` : "";
  try {
    const response = await fetch(`api/board${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

function take(answer) {
  const { detail, blocks } = answer;
  const summary = detail && blocks.find((each) => each.block === detail.plan.block);
  [board, heardAt] = [answer, performance.now()];
  block = summary ? { ...detail, summary, cranes: readCranes(detail) } : null;
}

/** The block's clock. It runs on between answers, but not for long: a lost board must not look alive. */
function now() {
  const coasted = Math.min(performance.now() - heardAt, MOST_COASTING_MS);
  return Date.parse(block.summary.now) + coasted * board.speed;
}

function render() {
  showStatus(board, block, connected ? null : (performance.now() - heardAt) / 1000);
  if (!board) return;
  showClock(board, block);
  showComparison(board.comparison);
  showBlocks(board.blocks, block?.plan.block);
  showDeadLetters(board.dead_letters);
  byId("empty").hidden = board.blocks.length > 0;
  byId("block").hidden = byId("history").hidden = !block;
  if (!block) return;
  const moment = now();
  showHeading(block);
  drawYard(block, moment);
  drawDiagram(block, moment, zoomed);
  showHeld(block, moment);
  showOrders(block, moment);
  showStaged(block);
  showQueues(block, moment);
  showRevisions(block.revisions);
}

async function keepAsking() {
  for (;;) {
    const name = chosenBlock();
    const answer = await ask(name);
    connected = answer !== null;
    if (answer) take(answer);
    render();
    if (connected && (chosenBlock() ?? null) !== (name ?? null)) continue;
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, document.hidden ? 5000 : board?.speed > 1 ? 250 : 1000);
    });
  }
}

function animate() {
  const still = document.hidden || matchMedia("(prefers-reduced-motion: reduce)").matches;
  if (block && connected && board.speed > 0 && !still) drawYard(block, now());
}

byId("zoom").addEventListener("click", ({ target }) => {
  zoomed = !zoomed;
  target.setAttribute("aria-pressed", zoomed);
  render();
});
addEventListener("resize", render);
addEventListener("hashchange", () => wake());
document.addEventListener("visibilitychange", () => wake());
setInterval(animate, FRAME_MS);
keepAsking();
