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

export interface ForkOptions {
  /**
   * A node's path, such as "review/approve", which means its last visit; or the `visit` of an event.
   * Without it, a failed or cancelled run goes on from where it stopped.
   */
  before?: string;
  /** Replaces the input of that node, or of the one that failed. */
  input?: unknown;
  /** The new run's id. Default: the runnable's name and a random suffix. */
  id?: string;
  /** Default: the other run's. */
  taskQueue?: string;
  /** In place of the other run's. What that run had used up to the point still counts. */
  budget?: Budget;
  /** In place of the values that the other run was started with. */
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
