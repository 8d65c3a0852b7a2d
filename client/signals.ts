import { randomUUID } from "node:crypto";
import type { Notice } from "../src/engine/index.js";
import { MyelinError } from "../src/errors/myelin-error.js";
import { runEnded } from "./errors.js";
import type { RunBackend } from "./follow/backend.js";
import type { Tracker } from "./follow/tracker.js";

/**
 * Sends a signal, and waits until the history holds it. The history then tells what the run makes of it, whether or
 * not a worker is there to act on it. Rejects if the run refuses it, as when another answer got in first.
 *
 * The tracker must have reached the present, or it could begin at a segment after the one that gets the signal.
 */
export async function sendAndConfirm(
  backend: RunBackend,
  tracker: Tracker,
  type: "resume" | "trigger" | "turn" | "send",
  signal: object,
): Promise<unknown> {
  const token = randomUUID();
  const judge = (notices: readonly Notice[]): { value?: unknown } | undefined => {
    const { replica } = tracker;
    const isPending = replica.pending.some(
      (input) => "payload" in input && (input.payload as { token?: unknown } | null)?.token === token,
    );
    const foreseen = isPending ? replica.foresee() : undefined;
    const verdict = (foreseen?.notices ?? notices).find(
      (notice) => notice.type === "verdict" && notice.token === token,
    );
    if (verdict?.type === "verdict" && verdict.refusal) throw new MyelinError(verdict.refusal);
    if (verdict?.type === "verdict") return verdict;
    if (isPending && !replica.state) return {};
    if (replica.end || foreseen?.state?.end) throw runEnded(backend.id);
    return undefined;
  };
  // Watching begins first, or another waiter could take the page with the verdict before this one sees it.
  const unsent = new AbortController();
  const sending = backend.send({ type, payload: { ...signal, token } }).catch((error) => unsent.abort(error));
  return (await tracker.until(judge, unsent.signal).finally(() => sending)).value;
}
