import { replaceSession } from "../../src/engine/index.js";
import { invalidOption } from "../../src/errors/myelin-error.js";
import type { Budget, ForkOrigin } from "../../src/format/index.js";
import type { KnownKeys } from "../../src/options/unknown-options.js";
import { BUDGET_KEYS } from "../../src/runnable/budget.js";
import { checkRunOptions } from "../../src/runnable/prepare-run.js";
import type { RunBackend } from "../follow/backend.js";
import { originBefore } from "./before.js";
import { originOfRetry } from "./retry.js";
import { lostIn, replayRun } from "./segments.js";
import { originBeforeUndone } from "./undone.js";

/**
 * The options of `run.fork`. A fork without `before` is a retry.
 *
 * These rules apply to every fork:
 *
 * - It keeps the original run's wiring, options, labels and priority, and uses the workers' current functions.
 * - Work that ran in parallel with the node is kept if it had finished. Otherwise it continues with its steps and
 *   answers. A custom agent, or a neuron that had cast early, runs again instead.
 * - If a tool that is not `idempotent` was running in parallel and never finished, it is reported as "outcome unknown".
 * - Unfinished sleeps, timeouts and deadlines start again with their full length. `sleepUntil` keeps its time. A pause
 *   is dropped.
 * - Its events begin at the fork. To go further back than that, fork the original run.
 * - It has its own copy of large values, so you can delete the original run.
 * - It can start in an earlier segment. If the server has deleted that history, the call fails with `HISTORY_EXPIRED`.
 *
 * These rules apply to a retry:
 *
 * - A failed step or call runs again if the function rethrew its error, directly or as a `cause`.
 * - A failed call also runs again if the function recorded no step and began no wait after it. In the same case, the
 *   function waits again for a message that did not arrive in time. Any other caught failure stays recorded.
 * - In a batch, all failed items run again. The other items are treated as parallel work.
 * - A question is asked again if its `info` has changed.
 * - The retry gets the messages that no task has kept.
 * - Nodes that were undone run again.
 *
 * @example
 * ```ts
 * const retry = await run.fork();
 * const cheaper = await run.fork({ before: "approve", input: { order: "A7", cents: 100 } });
 * ```
 */
export interface ForkOptions {
  /**
   * Where the fork begins. A node's path, such as "review/approve" or "model", means its last visit. For an earlier
   * visit, pass the `visit` of an event. A node that never ran gives `UNKNOWN_NODE`. Without this option, a failed or
   * cancelled run continues from where it stopped.
   */
  before?: string;
  /**
   * Replaces the input of that node, batch item or call. Without `before`, it replaces the input of the one that
   * failed.
   */
  input?: unknown;
  /** The new run's id. Default: the runnable's name and a random suffix. */
  id?: string;
  /** The new run's task queue. Default: that of the original run. */
  taskQueue?: string;
  /** Replaces the original run's budget. What that run had used before this point still counts. */
  budget?: Budget;
  /** Replaces the session values that the original run was started with. */
  session?: Readonly<Record<string, unknown>>;
}

export const FORK_KEYS: KnownKeys<ForkOptions> = {
  before: true,
  input: true,
  id: true,
  taskQueue: true,
  budget: BUDGET_KEYS,
  session: true,
};

export async function findOrigin(backend: RunBackend, options: ForkOptions): Promise<ForkOrigin> {
  const { budget, session } = checkRunOptions({ budget: options.budget, session: options.session }, undefined);
  const origin = await findPoint(backend, options);
  const { state } = origin;
  if (budget) {
    state.options.budget = budget;
    for (const spender of [state, ...Object.values(state.frames)]) delete spender.granted;
  }
  if (session) replaceSession(state, session);
  return origin;
}

async function findPoint(backend: RunBackend, { before, input }: ForkOptions): Promise<ForkOrigin> {
  const run = await replayRun(backend);
  const { end } = run;
  const { undone = [] } = run.state?.undo?.rollback ?? {};
  if (before === undefined && input === undefined && end && end.state !== "completed") {
    return undone.length > 0 ? originBeforeUndone(run, undone) : originOfRetry(run);
  }
  const wanted = before ?? (end?.state === "failed" ? end.error.path?.join("/") : undefined);
  if (wanted) return refuseUndone(await originBefore(run, wanted, input), lostIn(run));
  const state = !end ? "is open" : end.state === "completed" ? "has completed" : "did not fail in a node";
  throw invalidOption(`Run "${backend.id}" ${state}, so a fork needs the node to begin before.`);
}

/** The fork would take those nodes for done. */
function refuseUndone(origin: ForkOrigin, undone: readonly string[]): ForkOrigin {
  const { visits = [] } = origin.state.undo ?? {};
  const node = visits.find(({ key }) => undone.includes(key))?.place.path.join("/");
  if (node === undefined) return origin;
  throw invalidOption(
    `"${node}" ran before that point, and has been undone. Fork before it, or retry the run as it is.`,
  );
}
