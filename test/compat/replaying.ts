// Replays many histories on one worker.
import { Worker } from "@temporalio/worker";
import { replay } from "myelin/testing";
import { vi } from "vitest";

/**
 * `replay` builds a worker for each history, which takes far longer than the replay does. So it is called once, and
 * the SDK is handed all of the histories in place of that one. Gives a line for each that fails.
 */
export async function replayFailures(named: [name: string, history: object][], storage): Promise<string[]> {
  const histories = named.map(([workflowId, history]) => ({ workflowId, history }));
  const replayAll = Worker.runReplayHistories;
  const results = [];
  const spy = vi.spyOn(Worker, "runReplayHistories").mockImplementation(async function* (options) {
    for await (const result of replayAll.call(this, options, histories)) results.push(result);
    yield { workflowId: "all", runId: "all" };
  });
  await replay(histories[0].history, storage).finally(() => spy.mockRestore());
  if (results.length !== histories.length) throw new Error(`Only ${results.length} histories were replayed.`);
  return results.filter(({ error }) => error).map(({ workflowId, error }) => `${workflowId}: ${error.message}`);
}
