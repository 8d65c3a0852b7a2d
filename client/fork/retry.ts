// The state just before a run failed or was stopped, so every step and answer up to then is kept.
import type { JournalEntry, Origin, StepSignal } from "../../src/engine/protocol.js";
import type { FanFrame } from "../../src/engine/rules/fan.js";
import type { RunState } from "../../src/engine/state.js";
import type { ErrorData } from "../../src/error-data.js";
import { invalidOption } from "../../src/errors.js";
import type { RunBackend } from "../backend.js";
import { inputsOfOpenVisits, lineageIn, type Moment, segmentsBack, stateAt, withNeighboursDone } from "./segments.js";

/** Enough to know a message by, in one that quotes it and may have cut it. */
const QUOTED_LENGTH = 200;

export async function originOfRetry(backend: RunBackend): Promise<Origin> {
  let failure: ErrorData | undefined;
  let later: Moment[] = [];
  const common = { runId: backend.id, isRetry: true } as const;
  for await (const segment of segmentsBack(backend)) {
    const { moments, end } = segment;
    if (!failure) {
      const isLast = ({ events }: Pick<Moment, "events">): boolean => events.some(({ type }) => type === "run-end");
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
      const moment = moments[count] as Moment;
      if (!moment.task || !isCause(moment, failure)) continue;
      const exact = stateAt(segment, count);
      const earlier = failureHeldAround(exact, moment.task);
      if (earlier) {
        failure = earlier;
        continue;
      }
      const after = [...moments.slice(count + 1), ...later];
      const state = withNeighboursDone(exact, moment.task, after);
      state.known = { ...state.known, ...resultsIn(after) };
      return { ...common, state, fresh: moment.task, inputs: inputsOfOpenVisits(segment, state) };
    }
    later = [...moments, ...later];
  }
  throw invalidOption(
    `The run failed in its wiring, and would fail again: ${failure?.message} Fork it before a node, with another input.`,
  );
}

function isCause({ input, events }: Moment, { message, path }: ErrorData): boolean {
  if (input.type !== "task-error" || !message.includes(input.error.message.slice(0, QUOTED_LENGTH))) return false;
  return !path?.length || events.some((event) => event.type === "node-error" && event.node === path.join("/"));
}

/** Another item of its batch, or another call of its turn, has failed before it. */
function failureHeldAround(state: RunState, key: string): ErrorData | undefined {
  const task = Object.values(state.frames).find((frame) => frame.key === key);
  const fans = [...lineageIn(state, task)].filter(({ plan }) => plan.kind === "batch" || plan.kind === "tools");
  return (fans as FanFrame<{ kind: string }, unknown>[]).find(({ data }) => data.failure)?.data.failure?.error;
}

/** Of the tasks that ended after the failure. A result cannot stand for one that cast or spoke on its way. */
function resultsIn(moments: Moment[]): RunState["known"] {
  const stepsIn = ({ input }: Moment): JournalEntry[] | undefined =>
    input.type === "step"
      ? (input.payload as StepSignal | undefined)?.entries
      : input.type === "task-end" && input.outcome.type === "suspended"
        ? input.outcome.steps
        : undefined;
  if (moments.flatMap((moment) => stepsIn(moment) ?? []).some((entry) => entry?.cast || entry?.said)) return {};
  return Object.fromEntries(
    moments.flatMap(({ input, task }) =>
      task && input.type === "task-end" && input.outcome.type === "done" ? [[task, input.outcome]] : [],
    ),
  );
}
