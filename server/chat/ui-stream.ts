// The AI SDK's UI message stream: the chunks that take a browser from what it has of a reply to how the reply stands.
import { z } from "@hono/zod-openapi";
import type { Draft } from "../../client/follow/turn-watch.js";
import type { Protocol } from "../common/sse.js";
import { anything, unionByType } from "../runs/schemas.js";
import type { Reply, Step, UiQuestion, UiTool } from "./ui-messages.js";

const [text, flag] = [z.string(), z.boolean().optional()];
const ofCall = { toolCallId: text, providerExecuted: flag };
const CHUNKS = {
  start: { messageId: text, messageMetadata: anything },
  "start-step": {},
  "reset-step": { note: text },
  "finish-step": {},
  "reasoning-start": { id: text },
  "reasoning-delta": { id: text, delta: text },
  "reasoning-end": { id: text },
  "text-start": { id: text },
  "text-delta": { id: text, delta: text },
  "text-end": { id: text },
  file: { url: text, mediaType: text },
  "tool-input-available": { ...ofCall, toolName: text, input: anything },
  "tool-approval-request": { toolCallId: text, approvalId: text },
  "tool-output-available": { ...ofCall, output: anything },
  "tool-output-error": { ...ofCall, errorText: text },
  "tool-output-denied": { toolCallId: text },
  "data-interrupt": { id: text, data: anything },
  "message-metadata": { messageMetadata: anything },
  error: { errorText: text },
  abort: {},
  finish: { finishReason: text },
};

export const chunkSchema = unionByType("UIMessageChunk", CHUNKS);

export type Chunk = { type: keyof typeof CHUNKS } & Record<string, unknown>;

export const UI_PROTOCOL: Protocol = {
  headers: { "x-vercel-ai-ui-message-stream": "v1" },
  // A stream that merely ended would pass for a whole reply.
  failure: ({ error }) => ({ type: "error", errorText: error }),
  last: "[DONE]",
};

/** Version 6 of the SDK has no way to take text back. It fails on this chunk, and quotes it. */
const RESET: Chunk = {
  type: "reset-step",
  note: "The reply has begun again. Load the messages, and resume the stream.",
};

const KINDS = ["reasoning", "text"] as const;

export class ReplyWriter {
  /** For each step that has been sent whole, how its calls stood then. */
  private readonly steps: (string | undefined)[][] = [];
  /** What has been sent of the step after those. */
  private draft: Draft | undefined;
  private isInStep = false;
  private readonly questions = new Map<string, UiQuestion>();
  private hasStarted = false;

  /** `known` is how many steps the browser has already. */
  constructor(private readonly known = 0) {}

  *write(reply: Reply, draft: Draft | undefined): Generator<Chunk> {
    if (!this.hasStarted) yield* this.start(reply);
    for (const [index, step] of reply.steps.entries()) {
      if (index === this.steps.length) yield* this.writeStep(step);
      yield* this.writeTools(step, index);
    }
    if (draft) yield* this.writeText(draft, false);
    // Within a draft, a reset would take these away too.
    if (!this.draft) yield* this.writeQuestions(reply);
  }

  *end(reply: Reply): Generator<Chunk> {
    const { state, error } = reply.metadata;
    yield* this.endText();
    yield* this.writeQuestions(reply);
    if (this.isInStep) yield { type: "finish-step" };
    yield { type: "message-metadata", messageMetadata: reply.metadata };
    if (state === "failed") yield { type: "error", errorText: error };
    if (state === "cancelled" || state === "preempted") yield { type: "abort" };
    const reasons: Record<string, string> = { completed: "stop", waiting: "tool-calls", failed: "error" };
    yield { type: "finish", finishReason: reasons[state] ?? "other" };
  }

  private *start({ id, metadata, steps }: Reply): Generator<Chunk> {
    this.hasStarted = true;
    const known = steps.slice(0, this.known);
    // Only the calls of its last step can have moved on since.
    for (const step of known) this.steps.push(step.tools.map((tool) => (step === known.at(-1) ? "" : stampOf(tool))));
    yield { type: "start", messageId: id, messageMetadata: { ...metadata, error: undefined } };
  }

  private *writeStep(step: Step): Generator<Chunk> {
    yield* this.writeText(step, true);
    yield* this.endText();
    for (const { url, mediaType } of step.files) yield { type: "file", url, mediaType };
    this.steps.push([]);
  }

  /** An attempt that repeats the words of a failed one adds to them, so only other words need a reset. */
  private *writeText(now: Draft, isWhole: boolean): Generator<Chunk> {
    const sent = this.draft;
    const fits = (kind: keyof Draft): boolean =>
      now[kind].startsWith(sent?.[kind] ?? "") || (!isWhole && sent?.[kind].startsWith(now[kind]) === true);
    if (!KINDS.every(fits)) {
      yield RESET;
      this.draft = { reasoning: "", text: "" };
    } else if (!sent) {
      if (!isWhole && !now.text && !now.reasoning) return;
      if (this.isInStep) yield { type: "finish-step" };
      yield { type: "start-step" };
      this.isInStep = true;
    }
    const draft = this.draft ?? { reasoning: "", text: "" };
    this.draft = draft;
    for (const kind of KINDS) {
      const [id, delta] = [this.idOf(kind), now[kind].slice(draft[kind].length)];
      if (!delta) continue;
      if (!draft[kind]) yield { type: `${kind}-start`, id };
      draft[kind] = now[kind];
      yield { type: `${kind}-delta`, id, delta };
    }
  }

  private *endText(): Generator<Chunk> {
    for (const kind of KINDS) if (this.draft?.[kind]) yield { type: `${kind}-end`, id: this.idOf(kind) };
    this.draft = undefined;
  }

  private idOf(kind: string): string {
    return `${kind}-${this.steps.length}`;
  }

  private *writeTools({ tools }: Step, index: number): Generator<Chunk> {
    const sent = this.steps[index] as (string | undefined)[];
    // An input that came in a later step would be taken for another call.
    const isCurrent = index === this.steps.length - 1 && !this.draft;
    for (const [position, tool] of tools.entries()) {
      const before = sent[position];
      sent[position] = stampOf(tool);
      if (before === sent[position]) continue;
      const { toolCallId, toolName, input } = tool;
      // So that the browser never takes a call for its own to run.
      const call = { toolCallId, providerExecuted: true };
      if (isCurrent && (before === undefined || tool.isEdited || tool.state === "input-available"))
        yield { type: "tool-input-available", ...call, toolName, input };
      if (tool.state === "approval-requested")
        yield { type: "tool-approval-request", toolCallId, approvalId: tool.approval.id };
      else if (tool.state === "output-available") yield { type: "tool-output-available", ...call, output: tool.output };
      else if (tool.state === "output-error") yield { type: "tool-output-error", ...call, errorText: tool.errorText };
      else if (tool.state === "output-denied") yield { type: "tool-output-denied", toolCallId };
    }
  }

  private *writeQuestions({ questions }: Reply): Generator<Chunk> {
    for (const [id, question] of this.questions) {
      if (questions.some((open) => open.id === id)) continue;
      this.questions.delete(id);
      yield { ...question, data: { ...question.data, isOpen: false } };
    }
    for (const question of questions) {
      if (!this.questions.has(question.id)) yield { ...question };
      this.questions.set(question.id, question);
    }
  }
}

const stampOf = (tool: UiTool): string =>
  tool.state === "approval-requested" ? `asks ${tool.approval.id}` : tool.state;
