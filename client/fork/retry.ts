// The state just before a run failed or was stopped, so every step and answer up to then is kept.

import { entriesOf, lineage } from "../../src/engine/index.js";
import { invalidOption } from "../../src/errors/myelin-error.js";
import type {
  ErrorData,
  FanFrame,
  ForkOrigin,
  Frame,
  JournalEntry,
  RunState,
  SchedulerInput,
} from "../../src/format/index.js";
import {
  inheritedBeside,
  inputsOfOpenVisits,
  type ReplayedInput,
  type ReplayedRun,
  segmentsBack,
  stateAt,
} from "./segments.js";

/** Enough to know a message by, in one that quotes it and may have cut it. */
const QUOTED_LENGTH = 200;

export async function originOfRetry(run: ReplayedRun): Promise<ForkOrigin> {
  const { backend, end } = run;
  let failure: ErrorData | undefined;
  for await (const segment of segmentsBack(run)) {
    const { base, moments } = segment;
    // Past a continue-as-new it cannot be told, and is taken to be so.
    const isAltered = "frames" in base || base.origin?.isAltered || undefined;
    const common = { runId: backend.id, isRetry: true, isAltered } as const;
    if (!failure) {
      const isLast = ({ events }: Pick<ReplayedInput, "events">): boolean =>
        events.some(({ type }) => type === "run-end");
      // The scheduler sees nothing of an end that the server made.
      if (end?.state !== "failed" || ![segment, ...moments].some(isLast)) {
        const last = moments.findIndex(isLast);
        const state = stateAt(segment, last < 0 ? moments.length : last);
        return { ...common, state, inputs: inputsOfOpenVisits(segment, state) };
      }
      failure = end.error;
    }
    // A task's error may end the run much later: by way of its caller, or when its batch is done.
    for (let count = moments.length - 1; count >= 0; count--) {
      const replayed = moments[count] as ReplayedInput;
      if (!replayed.task || !isCause(replayed, failure)) continue;
      const state = stateAt(segment, count);
      const earlier = failureBehind(state, replayed);
      if (earlier) {
        failure = earlier;
        continue;
      }
      const ended = new Set(moments.slice(0, count).flatMap(({ input, task }) => (isResult(input) ? task : [])));
      state.fates = {
        ...state.fates,
        ...inheritedBeside(state, replayed.task, segment.inherited, (key) => !ended.has(key)),
      };
      return { ...common, state, fresh: replayed.task, inputs: inputsOfOpenVisits(segment, state) };
    }
  }
  throw invalidOption(
    `The run failed in its wiring, and would fail again: ${failure?.message} Fork it before a node, with another input.`,
  );
}

const quotes = (text: string, { message }: ErrorData): boolean => text.includes(message.slice(0, QUOTED_LENGTH));

function isCause({ input, events }: ReplayedInput, { message, path }: ErrorData): boolean {
  if (input.type !== "task-error" || !quotes(message, input.error)) return false;
  return !path?.length || events.some((event) => event.type === "node-error" && event.node === path.join("/"));
}

const isResult = (input: SchedulerInput): boolean => input.type === "task-end" && input.outcome.type === "done";

/** An earlier failure that a retry from here would keep: of a call that its error wraps, or of another item of its batch. */
function failureBehind(state: RunState, { input, task: key }: ReplayedInput): ErrorData | undefined {
  const task = Object.values(state.frames).find((frame) => frame.key === key) as Frame;
  const messages: string[] = [];
  for (let error = input.type === "task-error" ? input.error : undefined; error; error = error.cause) {
    messages.push(error.message);
  }
  const call = (entriesOf(state, task.id) as JournalEntry[]).findLast(
    ({ error }) => error?.located && messages.some((message) => quotes(message, error)),
  );
  const fans = [...lineage(state, task)].filter(({ plan }) => plan.kind === "batch" || plan.kind === "tools");
  return (
    call?.error ?? (fans as FanFrame<{ kind: string }, unknown>[]).find(({ data }) => data.failure)?.data.failure?.error
  );
}
