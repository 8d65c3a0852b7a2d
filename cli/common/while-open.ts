// A question at the terminal may be answered on the page, time out, or end with its run.
import type { Run } from "../../client/run.js";

export const WITHDRAWN = "That question is no longer open.";

/** `cursor` is a moment at which the interrupt was open. The signal that `ask` gets aborts when it has closed. */
export async function whileOpen<Value>(
  run: Run,
  { id, cursor }: { id: string; cursor: string },
  ask: (closed: AbortSignal) => Promise<Value>,
): Promise<Value | "closed"> {
  const [closed, asked] = [new AbortController(), new AbortController()];
  async function watch(): Promise<void> {
    for await (const event of run.events({ cursor, signal: asked.signal })) {
      // These tell of no change to the run, and come in great numbers.
      if ("text" in event || event.type === "chunk") continue;
      const { interrupts } = await run.status();
      if (!interrupts.some((open) => open.id === id)) break;
    }
    if (!asked.signal.aborted) closed.abort();
  }
  // Without the watch the person can still answer, and that reports the fault.
  watch().catch(() => {});
  const answer = await ask(closed.signal).finally(() => asked.abort());
  return closed.signal.aborted ? "closed" : answer;
}
