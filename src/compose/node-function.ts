import { locatedError } from "../failures/error-data.js";
import { findJsonProblem, notJsonMessage } from "../json/json.js";
import { check } from "../json/schema.js";
import type { Schema } from "../json/standard-schema.js";
import type { Context } from "../runnable/context.js";
import type { BodyRequest, PlayedBody } from "../runnable/playback.js";
import { collect, type TaskContext } from "../runnable/task-context.js";
import { concatChunks } from "../streams/concat.js";
import { isAsyncIterable } from "../streams/iterable.js";

/** It may be async. If it is an async generator, its chunks are streamed, and their concatenation is its output. */
export type NodeFunction<Input, Returned, State = Record<string, unknown>> = (
  input: Input,
  ctx: Context<State>,
) => Returned;

/** A function from Temporal's `proxyActivities` is known by a method. */
export const isActivityProxy = (body: unknown): boolean => "executeWithOptions" in Object(body);

export type OutputOf<Returned> = Awaited<Returned> extends AsyncIterable<infer Chunk> ? Chunk : Awaited<Returned>;

export type Concat = (chunks: never[]) => unknown;

export async function callFunction(
  taskContext: TaskContext,
  run: NodeFunction<never, unknown>,
  input: unknown,
  { concat = concatChunks, component = "Lambda" }: { concat?: Concat; component?: string } = {},
): Promise<{ output: unknown; streamed: boolean }> {
  const work = (): unknown => run(input as never, taskContext.ctx);
  const call = { name: taskContext.task.path.at(-1) ?? "", component, type: component };
  // A model reports its own calls.
  const returned = await (component === "ChatModel" ? work() : taskContext.observe(call, input, work));
  if (!isAsyncIterable(returned)) return { output: returned, streamed: false };
  return { output: await concat((await collect(taskContext, returned)) as never[]), streamed: true };
}

export interface BodyOptions extends BodyRequest {
  concat?: Concat;
  component?: string;
  /** Code has come before it, so history does not hold its input. */
  isPrepared?: boolean;
  /** Code follows it that may change its output. */
  mayChange?: boolean;
}

type BodyResult = PlayedBody & { streamed?: boolean };

/** Like `callFunction`, for a function of the user's: history notes what a rerun needs, and a rerun leaves it out. */
export function callBody(
  taskContext: TaskContext,
  run: NodeFunction<never, unknown>,
  input: unknown,
  options: BodyOptions = {},
): Promise<BodyResult> {
  const { trace, playback } = taskContext;
  if (playback)
    return playback
      .body(options)
      .then<BodyResult>((played) => played ?? callFunction(taskContext, run, input, options));
  const body = trace?.enterBody(options.isPrepared ? { value: options.input } : undefined);
  const called = callFunction(taskContext, run, input, options);
  // Before the caller hears of it.
  if (body) called.then(({ output }) => body.end(output, options.mayChange), body.fail);
  return called;
}

/** A value that does not match its schema never will, so the error is final. */
export async function conform(
  schema: Schema | undefined,
  value: unknown,
  side: "input" | "output",
  subject: string,
  path: readonly string[],
): Promise<unknown> {
  const checked = await check(schema, value);
  if (checked.ok) return checked.value;
  const code = side === "input" ? "INVALID_INPUT" : "INVALID_OUTPUT";
  throw locatedError({
    code,
    path,
    message: `Invalid ${side} ${side === "input" ? "for" : "from"} ${subject}: ${checked.problem}`,
  });
}

export function requireJson(value: unknown, subject: string, path: readonly string[]): void {
  const problem = findJsonProblem(value);
  if (problem) throw locatedError({ code: "NOT_JSON", path, message: notJsonMessage(subject, problem) });
}
