// Asks the worker the same question again and again.

const PATIENCE_MS = 5000;
const HIDDEN_PAUSE_MS = 5000;

async function ask(address) {
  try {
    const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

/**
 * `take` gets each answer, or null for none. An answer to a question that has changed meanwhile is dropped.
 * Returns a function that makes it ask at once.
 */
export function keepAsking(question, take, pauseMs) {
  let wake = () => {};
  document.addEventListener("visibilitychange", () => wake());
  (async () => {
    for (;;) {
      const asked = question();
      const answer = await ask(asked);
      if (answer && asked !== question()) continue;
      try {
        take(answer);
      } catch (error) {
        reportError(error); // One answer that cannot be drawn must not stop the page for good.
      }
      if (answer && asked !== question()) continue;
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, document.hidden ? HIDDEN_PAUSE_MS : pauseMs());
      });
    }
  })();
  return () => wake();
}
