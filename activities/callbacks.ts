// A worker's side of callbacks: the calls that its tasks make, and the workflow's reports of runnables.
import { LRUCache } from "lru-cache";
import { finishCall } from "../src/callbacks/observe.js";
import { type CallSpec, OpenCall } from "../src/callbacks/open-call.js";
import type { Scope } from "../src/callbacks/registry.js";
import { type CallbackReport, COMPONENT_OF_PLAN } from "../src/engine/index.js";
import { MyelinError } from "../src/errors/myelin-error.js";
import { fromErrorData } from "../src/failures/error-data.js";
import { RECORD_KEYS, type RunOptions, type RunStart, type StartedCall, type TaskInput } from "../src/format/index.js";
import type { TaskContext } from "../src/runnable/task-context.js";
import type { AttemptResult } from "../src/tasks/host.js";
import type { Invocation } from "../src/tasks/invocation.js";
import type { CallObserver } from "../src/tasks/start-invocation.js";

/** Calls that have started here, with what their handlers carry. One may end on another worker, or days later. */
const openCalls = new LRUCache<string, OpenCall>({ max: 10_000 });

function takeOpen(key: string): OpenCall | undefined {
  const call = openCalls.get(key);
  openCalls.delete(key);
  return call;
}

export function takeReport(runId: string, report: CallbackReport): void {
  const { runKey, id, name, kind, startedAt, moment } = report;
  const key = `${runKey}/${id}`;
  const isResumed = moment.type === "start" && moment.isResumed;
  const spec = { id, name, component: COMPONENT_OF_PLAN[kind], type: kind, startedAt, ...(isResumed && { isResumed }) };
  const call = takeOpen(key) ?? OpenCall.of(spec, { ...report, runId, traceId: runKey });
  if (!call) return;
  if (moment.type === "start") openCalls.set(key, call.start(moment.input));
  else if (moment.type === "error") call.fail(fromErrorData(moment.error));
  else call.end(moment.output);
}

/** A run whose input is refused never reaches the scheduler. */
export function reportRefusal(
  runId: string,
  {
    runKey,
    plan: { name, kind },
    input,
    options,
  }: Pick<RunStart, "runKey" | "plan" | "input"> & { options?: RunOptions },
  error: unknown,
): void {
  const aims = Array.isArray(options?.callbacks) ? options.callbacks : [];
  const handlers = aims.filter((aim) => aim && !aim.path?.length && !aim.agents).map(({ handler }) => handler);
  const scope = { runId, traceId: runKey, path: [], handlers };
  OpenCall.of({ name, component: COMPONENT_OF_PLAN[kind], type: kind }, scope)?.start(input).fail(error);
}

export function scopeOf({ runKey, path, agentName, watch }: TaskInput, runId: string): Scope {
  return { runId, traceId: runKey, path, agentName, parentId: watch?.parentId, handlers: watch?.handlers ?? [] };
}

/** A function that waits for a call or a sleep is entered again, and its handlers see one call through all of that. */
export function observeTask(
  invocation: Invocation,
  { task, ctx, journal }: TaskContext,
  spec: CallSpec,
): CallObserver | undefined {
  if (!OpenCall.of({ id: task.key, ...spec })) return undefined;
  return async <Returned>(input: unknown, work: () => Returned): Promise<Awaited<Returned>> => {
    const before =
      task.journal && ctx.attempt === 1 ? await journal.recall<StartedCall>(RECORD_KEYS.startedCall) : undefined;
    const started = {
      id: before?.id ?? (ctx.attempt === 1 ? task.key : `${task.key}.${ctx.attempt}`),
      startedAt: before?.startedAt ?? Date.now(),
    };
    const key = `${task.runKey}/${started.id}`;
    const isResumed = before?.isInterrupted;
    const call = takeOpen(key) ?? (OpenCall.of({ ...spec, ...started, ...(isResumed && { isResumed }) }) as OpenCall);
    if (!before || isResumed) call.start(input);

    invocation.beforeEnd = (result: AttemptResult) => {
      if (result.type === "done") return;
      if (result.type !== "suspended") {
        const cancelled = new MyelinError({
          code: "CANCELLED",
          message: `"${spec.name}" was stopped.`,
          path: task.path,
        });
        call.fail(result.type === "failed" ? fromErrorData(result.error) : cancelled);
        return;
      }
      const isInterrupted = result.requests.some(({ type }) => type === "interrupt");
      result.steps.push({ key: RECORD_KEYS.startedCall, value: { ...started, isInterrupted } satisfies StartedCall });
      if (!isInterrupted) openCalls.set(key, call);
      else
        call.fail(
          new MyelinError({ code: "INTERRUPTED", message: `"${spec.name}" waits for an answer.`, path: task.path }),
        );
    };
    return finishCall(call, work);
  };
}
