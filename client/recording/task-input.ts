import type {
  ActivityResult,
  ErrorData,
  JournalEntry,
  RecordedInput,
  RunState,
  StepSignal,
  TaskFrame,
  TaskTrace,
  Usage,
} from "../../src/format/index.js";
import { getOwn, isPlainObject } from "../../src/json/json.js";

/** What an input says of a task. */
export interface TaskNews {
  task: TaskFrame;
  entries: readonly JournalEntry[];
  outcome?: Exclude<ActivityResult, { type: "handed-back" }>;
  error?: ErrorData;
  trace?: TaskTrace;
  usage?: Usage;
}

/** Ask before the state takes the input. */
export function newsIn(state: RunState, input: RecordedInput): TaskNews | undefined {
  if (input.type === "step") {
    const {
      task: id,
      entries,
      trace,
      usage,
    } = (isPlainObject(input.payload) ? input.payload : {}) as Partial<StepSignal>;
    const task = getOwn(state.frames, String(id)) as TaskFrame | undefined;
    if (task?.plan.kind !== "task" || !Array.isArray(entries)) return undefined;
    return { task, entries: entries.filter((entry) => typeof entry?.key === "string"), trace, usage };
  }
  if (input.type !== "task-end" && input.type !== "task-error") return undefined;
  const task = state.frames[getOwn(state.activities, input.activityId) ?? ""] as TaskFrame | undefined;
  if (!task) return undefined;
  if (input.type === "task-error") return { task, entries: [], error: input.error };
  const { outcome } = input;
  if (outcome.type === "handed-back") return undefined;
  const { trace, usage } = outcome;
  return { task, entries: outcome.type === "suspended" ? outcome.steps : [], outcome, trace, usage };
}
