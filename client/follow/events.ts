// The two views of a followed run: all its events, or the chunks of its result.

import { fromErrorData } from "../../src/failures/error-data.js";
import type {
  ErrorData,
  Interrupt,
  Message,
  NodeVisit,
  Outlet,
  PauseInfo,
  RecordedEvent,
  RunEnd,
} from "../../src/format/index.js";
import { isPlainObject } from "../../src/json/json.js";
import { isMessage, toolMessage } from "../../src/messages/messages.js";
import type { Followed, LiveEvent } from "./chunk-merger.js";

/**
 * Something that happened in a run, as `run.events()` yields it. Its `type` is one of these.
 *
 * The run:
 *
 * - `run-start` has the `input`. For a fork, `forkOf` names the original run.
 * - `run-end` has the `state`, the `output` or `error`, and the `usage`.
 * - `run-wait` means that nothing more happens until an interrupt is answered.
 * - `run-undo` means that the run failed with `error`, or was cancelled, and is undoing its nodes.
 * - `run-reset` means that an operator reset the run. Discard the events that came after this event's cursor.
 *
 * Nodes:
 *
 * - `node-start`, `node-end`, `node-error` and `node-cancel` mark the start and end of a visit. Each has `node`,
 *   `path`, `visit` and `kind`. `node-end` also has the visit's `usage`.
 * - `node-retry` has the `attempt` that failed, and its `error`.
 * - `node-skip` means that nothing can reach the node any more in this round.
 * - `node-block` has the `reason` why no worker can run the node.
 * - `custom` has the `data` that a node passed to `ctx.emit`.
 *
 * Streamed output:
 *
 * - `text-delta`, `reasoning-delta` and `chunk` hold a piece of a visit's output, and its `attempt`.
 * - `chunk-reset` tells you to discard this visit's pieces so far.
 *
 * Waits:
 *
 * - `interrupt`, `interrupt-answer` and `interrupt-refuse` report a question, its answer, and a refused answer.
 * - `message-arrive` reports a message, and `message-refuse` has the `reason` why one was refused.
 * - `message-wait` means that a node waits for a message with one of these `names`.
 *
 * Agents and brains:
 *
 * - `agent-event` has an agent's `message` or `action`, with `agentName` and `runPath`.
 * - `turn-start` and `turn-end` mark a turn of a turn loop.
 * - `brain-wake` and `brain-sleep` have the brain's `path`. `brain-sleep` has an `error` if a failure stopped the
 *   brain.
 * - `trigger-refuse` has the `reason` why a raw signal to a brain or a turn loop was refused.
 *
 * @example
 * ```ts
 * for await (const event of run.events()) {
 *   if (event.type === "text-delta") process.stdout.write(event.text);
 *   if (event.type === "node-error") console.error(event.node, event.error.message);
 * }
 * ```
 */
export type RunEvent = (
  | RecordedEvent
  | LiveEvent
  | ({ type: "text-delta" | "reasoning-delta"; text: string; attempt: number } & NodeVisit)
) & {
  /** Pass it to `events()` to continue after this event. */
  cursor: string;
  /** When the run learned of the event, in ISO 8601. Only recorded events have it, and only with `withTimes`. */
  time?: string;
  /**
   * In a turn loop, a recorded event of an overtaken turn has that turn's number. Other events belong to the latest
   * turn.
   */
  turn?: number;
};

/** Whether it is of a turn's own model or tools, and not of a sub-agent or a graph within a tool. */
export const isOwnEvent = (event: RunEvent): boolean => "path" in event && event.path.length <= 2;

export async function* asEvents(source: AsyncIterable<Followed>, withTimes = false): AsyncGenerator<RunEvent> {
  for await (const { event, cursor, time } of source) {
    if (event.type !== "chunk") {
      yield { ...event, cursor, ...(withTimes && time && { time: new Date(time).toISOString() }) };
      continue;
    }
    // No object below begins with a spread. V8 would give each one a hidden class of its own, which only a full
    // collection frees, and there is one for every token and follower.
    const { type, chunk, attempt, ...visit } = event;
    if (event.kind === "tool" && isMessage(chunk)) {
      // A tool's text is all in its deltas, so the chunk that brings its media must not repeat it.
      if (chunk.content) yield { type: "text-delta", ...visit, attempt, text: chunk.content, cursor };
      yield { type, ...visit, chunk: { ...chunk, content: "" }, attempt, cursor };
      continue;
    }
    const reply = isMessage(chunk) && chunk.role === "assistant" ? chunk : undefined;
    const text = typeof chunk === "string" ? chunk : reply?.content;
    if (reply?.reasoning) yield { type: "reasoning-delta", ...visit, attempt, text: reply.reasoning, cursor };
    if (text) yield { type: "text-delta", ...visit, attempt, text, cursor };
    if (text === undefined) yield { type, ...visit, chunk, attempt, cursor };
  }
}

/**
 * What `run.stream()` yields. A `chunk` is a piece of the result. A `chunk-reset` tells you to discard that visit's
 * chunks so far. Any part of the result that no node streamed comes last, from the node "end".
 */
export type StreamPart<Output = unknown> =
  ({ type: "chunk"; chunk: ChunkOf<Output>; attempt: number } & NodeVisit) | ({ type: "chunk-reset" } & NodeVisit);

type ChunkOf<Output> = Output extends readonly (infer Item)[]
  ? (Item | null)[]
  : Output extends object
    ? Partial<Output>
    : Output;

const AT_END: NodeVisit = { visit: "end", node: "end", path: ["end"], kind: "node" };

export async function* asStream(source: AsyncIterable<Followed>): AsyncGenerator<StreamPart> {
  const covered = new Map<string, { visit: NodeVisit; chunks: unknown[] }>();
  for await (const { event, outlet } of source) {
    if (event.type === "chunk" && outlet) {
      const chunk = throughOutlet(event.chunk, outlet);
      if (chunk === undefined) continue;
      const { visit, node, path, kind } = event;
      if (!covered.get(visit)?.chunks.push(chunk))
        covered.set(visit, { visit: { visit, node, path, kind }, chunks: [chunk] });
      yield { ...event, chunk };
    } else if (event.type === "chunk-reset" && outlet) {
      covered.delete(event.visit);
      yield event;
    } else if (event.type === "node-end" && event.kind === "model" && (event.output as Message).toolCalls) {
      // What an agent says on the way to a tool call is no part of its answer.
      const { visit, node, path, kind } = event;
      if (covered.delete(visit)) yield { type: "chunk-reset", visit, node, path, kind };
    } else if (event.type === "run-reset") {
      for (const { visit } of covered.values()) yield { type: "chunk-reset", ...visit };
      covered.clear();
    } else if (event.type === "run-end") {
      const rest = remainder(
        outputOf(event),
        [...covered.values()].flatMap(({ chunks }) => chunks),
      );
      if (rest !== undefined || covered.size === 0) yield { type: "chunk", ...AT_END, chunk: rest, attempt: 1 };
    }
  }
}

function throughOutlet(chunk: unknown, outlet: Outlet): unknown {
  let value = chunk;
  for (const step of outlet) {
    if (step.type === "key") value = { [step.key]: value };
    else if (step.type === "slot") {
      const { toolCallId, toolName } = step;
      const message = typeof value === "string" ? toolMessage(value, { toolCallId, toolName }) : value;
      value = Array.from({ length: step.length }, (_, index) => (index === step.index ? message : null));
    } else {
      const text = (value as Message).content;
      if (!text) return undefined;
      value = { text };
    }
  }
  return value;
}

/** The part of a result that the chunks so far do not add up to. */
function remainder(result: unknown, chunks: readonly unknown[]): unknown {
  if (chunks.length === 0) return result;
  if (Array.isArray(result) && result.every(isMessage)) {
    const slots = result.map((message, index) =>
      chunks.some((chunk) => (chunk as unknown[])[index]) ? null : message,
    );
    return slots.some(Boolean) ? slots : undefined;
  }
  if (!isPlainObject(result) || isMessage(result)) return undefined;
  const entries = Object.entries(result).flatMap(([key, value]) => {
    const parts = chunks.flatMap((chunk) => (isPlainObject(chunk) && Object.hasOwn(chunk, key) ? [chunk[key]] : []));
    const rest = remainder(value, parts);
    return rest === undefined ? [] : [[key, rest]];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** The result of a run that completed. For any other it throws. */
export function outputOf(end: RunEnd): unknown {
  if (end.state === "completed") return end.output;
  throw errorOf(end);
}

export function errorOf(end: Exclude<RunEnd, { state: "completed" }>): Error {
  return fromErrorData(end.state === "failed" ? end.error : cancelError(end));
}

export function cancelError({ undoErrors }: { undoErrors?: ErrorData[] }): ErrorData {
  const message = ["The run was cancelled.", ...(undoErrors ?? []).map(({ message }) => message)].join(" ");
  return { name: "MyelinError", code: "CANCELLED", message, undoErrors };
}

export function pauseInfoOf({ info, path }: Interrupt): PauseInfo | undefined {
  return path.length === 0 && isPlainObject(info) && info.pause === "requested"
    ? (info as unknown as PauseInfo)
    : undefined;
}
