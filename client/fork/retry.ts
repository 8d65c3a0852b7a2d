// The state just before a run failed or was stopped, so every step and answer up to then is kept.
import { keyOfChild, lineage } from "../../src/engine/index.js";
import { invalidOption } from "../../src/errors/myelin-error.js";
import type { ErrorData, FanFrame, ForkOrigin, Frame, RunState, SchedulerInput } from "../../src/format/index.js";
import { settleMessages } from "./messages.js";
import { type FailedCall, forgetFailures, isCausedBy } from "./redo.js";
import {
  inheritedBeside,
  inputsOfOpenVisits,
  isAltered,
  type ReplayedInput,
  type ReplayedRun,
  type ReplayedSegment,
  segmentsBack,
  stateAt,
} from "./segments.js";

export async function originOfRetry(run: ReplayedRun): Promise<ForkOrigin> {
  // The scheduler sees nothing of an end that the server made.
  const end = run.state?.undo?.rollback?.cause ?? run.state?.end;
  // A rollback may have ended in a later segment than it began in.
  const stop = run.state?.undo?.rollback ? "run-undo" : "run-end";
  let failure = end?.state === "failed" && !isRunDeadline(end.error) ? end.error : undefined;
  /** The key of the call or the item in which it arose, since others beside it may have failed in the same words. */
  let within: string | undefined;
  /** For when the failure that lies behind it turns out to be one that no retry can help. */
  let fallback: ForkOrigin | undefined;
  for await (const segment of segmentsBack(run)) {
    const { moments } = segment;
    if (!failure) {
      const last = end ? moments.findIndex(({ events }) => events.some(({ type }) => type === stop)) : moments.length;
      if (last >= 0) return originAt(run, segment, stateAt(segment, last));
      continue;
    }
    // A task's error may end the run much later: by way of its caller, or when its batch is done.
    for (let count = moments.length - 1; count >= 0; count--) {
      const replayed = moments[count] as ReplayedInput;
      if (!isCause(replayed, failure) || (within && !replayed.around?.includes(within))) continue;
      const state = stateAt(segment, count);
      // The task that failed, or the node whose deadline passed. What runs in such a node goes on as if cut off.
      const failed = Object.values(state.frames).find(({ key }) => key === replayed.around?.[0]) as Frame;
      // To make a call again with all that it had got done, the retry must begin before that call failed.
      const [call] = forgetFailures(state, segment.ended);
      const earlier = call ? failureOfCall(call) : failureOfFanAround(state, failed);
      const ended = new Set(moments.slice(0, count).flatMap(({ input, task }) => (isResult(input) ? task : [])));
      state.fates = { ...state.fates, ...inheritedBeside(state, failed.key, segment.ended, (key) => !ended.has(key)) };
      const origin = { ...originAt(run, segment, state), fresh: replayed.task };
      if (!earlier) return origin;
      if (call && !(call.redo.isPassedOn && call.caller === failed)) fallback = origin;
      ({ error: failure, within } = earlier);
    }
  }
  if (fallback) return fallback;
  throw invalidOption(
    `The run failed in its wiring, and would fail again: ${failure?.message} Fork it before a node, with another input.`,
  );
}

function originAt({ backend, state: latest }: ReplayedRun, segment: ReplayedSegment, state: RunState): ForkOrigin {
  settleMessages(state, segment.ended, { mailbox: latest?.mailbox });
  const inputs = inputsOfOpenVisits(segment, state);
  return { runId: backend.id, isRetry: true, isAltered: isAltered(segment), state, inputs };
}

const isRunDeadline = ({ code, path }: ErrorData): boolean => code === "DEADLINE_EXCEEDED" && !path?.length;
const isResult = (input: SchedulerInput): boolean => input.type === "task-end" && input.outcome.type === "done";

function isCause({ input, task, events }: ReplayedInput, failure: ErrorData): boolean {
  const errors = events.flatMap((event) => (event.type === "node-error" && event.kind !== "undo" ? event : []));
  if (input.type === "timer")
    return errors.some(({ error }) => error.code === "DEADLINE_EXCEEDED" && isCausedBy(failure, error));
  if (input.type !== "task-error" || !task || !isCausedBy(failure, input.error)) return false;
  return !failure.path?.length || errors.some(({ node }) => node === failure.path?.join("/"));
}

interface EarlierFailure {
  error: ErrorData;
  within: string;
}

const failureOfCall = ({ caller, redo }: FailedCall): EarlierFailure => ({
  error: redo.error as ErrorData,
  within: keyOfChild(caller, redo.key),
});

/** Of another item of the batch around the frame, which a retry from here would keep. */
function failureOfFanAround(state: RunState, failed: Frame): EarlierFailure | undefined {
  for (const frame of lineage(state, failed)) {
    const isFan = frame.plan.kind === "batch" || frame.plan.kind === "tools";
    const failure = isFan ? (frame as FanFrame<{ kind: string }, unknown>).data.failure : undefined;
    if (failure) return { error: failure.error, within: keyOfChild(frame, failure.index) };
  }
  return undefined;
}
