// From the chunks of a chat completion, or a whole one, to our message chunks.

import { isFinished } from "../../chat-model/model.js";
import type { Message, ToolCall, Usage } from "../../format/index.js";
import { withCallIds } from "../../messages/call-ids.js";
import { assistantMessage } from "../../messages/messages.js";
import { joinToolCalls } from "../../streams/tool-calls.js";
import { transient } from "../service/errors.js";
import { requireForcedCall } from "../service/tool-choice.js";
import { wireName } from "../service/wire.js";
import { BodyError } from "./errors.js";
import type { Echo, PreparedRequest } from "./request.js";
import { dropStrictNulls } from "./strict-schema.js";

interface WireCall {
  index?: number | null;
  id?: string | null;
  function?: { name?: string | null; arguments?: unknown } | null;
  extra_content?: unknown;
}

interface WireMessage {
  content?: string | { text?: unknown }[] | null;
  refusal?: string | null;
  reasoning_content?: string | null;
  reasoning?: string | null;
  reasoning_details?: unknown[] | null;
  /** Ark's reasoning in full, where `reasoning_content` is only a summary. */
  encrypted_content?: string | null;
  extra_content?: unknown;
  tool_calls?: WireCall[] | null;
}

interface WireUsage {
  prompt_tokens?: number;
  completion_tokens?: number;
  total_tokens?: number;
  prompt_tokens_details?: { cached_tokens?: number | null } | null;
  completion_tokens_details?: { reasoning_tokens?: number | null } | null;
}

/** Every field is optional, because for each of them some server leaves it out. */
export interface Completion {
  error?: unknown;
  usage?: WireUsage | null;
  choices?:
    | {
        error?: unknown;
        delta?: WireMessage | null;
        message?: WireMessage | null;
        finish_reason?: string | null;
        logprobs?: { content?: unknown[] | null } | null;
      }[]
    | null;
}

/** Finish reasons that mean the server gave up, through no fault of the request. */
const ABANDONED = ["insufficient_system_resource", "aborted", "error"];

/** Text and reasoning pass through as they come. Tool calls are held back until it is known that they are whole. */
export class ReplyReader {
  private readonly fragments: Partial<ToolCall>[] = [];
  private readonly reasoningDetails: unknown[] = [];
  private readonly echo: Echo;
  private encryptedReasoning = "";
  private heldText = "";
  private finishReason: string | undefined;
  private refused = false;
  private usage: Usage | undefined;

  constructor(
    private readonly request: PreparedRequest,
    private readonly origin: string,
    private readonly forcingAdvice?: string,
  ) {
    this.echo = { origin };
  }

  read(completion: Completion | null, headers: Headers): Message | undefined {
    const choice = completion?.choices?.[0];
    const error = completion?.error ?? choice?.error;
    if (error) throw new BodyError(error, headers);
    this.usage = readUsage(completion?.usage) ?? this.usage;
    const whole = choice?.delta ? undefined : choice?.message;
    // A body that parsed is complete, whether or not it says why it ended.
    this.finishReason = choice?.finish_reason || this.finishReason || (whole ? "stop" : undefined);
    const delta = choice?.delta ?? whole;
    if (!delta) return undefined;

    for (const [position, call] of (delta.tool_calls ?? []).entries()) {
      this.fragments.push(this.readCall(whole ? { ...call, index: position } : call));
    }
    this.reasoningDetails.push(...(delta.reasoning_details ?? []));
    this.encryptedReasoning += delta.encrypted_content ?? "";
    if (delta.extra_content) this.echo.fields = { extra_content: delta.extra_content };
    if (delta.refusal) this.refused = true;
    const reasoning = this.readReasoning(delta);
    let content = textOf(delta.content) + (delta.refusal ?? "");
    if (this.request.strict && this.request.options.responseFormat) {
      this.heldText += content;
      content = "";
    }
    const logProbs = choice?.logprobs?.content;
    if (!content && !reasoning && !logProbs?.length) return undefined;
    return assistantMessage(content, {
      ...(reasoning && { reasoning }),
      ...(logProbs?.length && { meta: { logProbs } }),
    });
  }

  /** The last chunk: the tool calls, the finish reason and the usage. */
  finish(): Message {
    if (!this.finishReason) throw transient(`${this.origin} closed its reply before the end.`);
    if (ABANDONED.includes(this.finishReason))
      throw transient(`${this.origin} gave up on its reply: ${this.finishReason}.`);
    const finishReason = this.refused ? "refusal" : this.finishReason;
    const toolCalls = isFinished(finishReason) ? this.wholeCalls() : [];
    const { echo, usage } = this;
    if (this.reasoningDetails.length > 0) echo.fields = { ...echo.fields, reasoning_details: this.reasoningDetails };
    if (this.encryptedReasoning) echo.fields = { ...echo.fields, encrypted_content: this.encryptedReasoning };
    const schema = this.request.options.responseFormat?.schema;
    return assistantMessage(schema && this.heldText ? dropStrictNulls(this.heldText, schema) : "", {
      ...(toolCalls.length > 0 && { toolCalls }),
      meta: { finishReason, ...(usage && { usage }) },
      ...((echo.fields || (echo.reasoningField && toolCalls.length > 0)) && { extra: { openai: echo } }),
    });
  }

  /** Some servers send the same text under both names. */
  private readReasoning(delta: WireMessage): string {
    for (const field of ["reasoning_content", "reasoning"] as const) {
      const text = delta[field];
      if (typeof text !== "string") continue;
      if (text || field === "reasoning_content") this.echo.reasoningField ??= field;
      if (text) return text;
    }
    return "";
  }

  private readCall({ index, id, function: invocation, extra_content }: WireCall): Partial<ToolCall> {
    const given = invocation?.arguments ?? "";
    const echo: Echo | undefined = extra_content ? { origin: this.origin, fields: { extra_content } } : undefined;
    return {
      index: index ?? undefined,
      id: id ?? undefined,
      name: invocation?.name ?? undefined,
      arguments: typeof given === "string" ? given : JSON.stringify(given),
      extra: echo && { openai: echo },
    };
  }

  private wholeCalls(): ToolCall[] {
    const { options, strict } = this.request;
    const calls = withCallIds(joinToolCalls(this.fragments)).map((call) => {
      const tool = options.tools?.find(({ name }) => wireName(name) === call.name);
      if (!tool) return call;
      return {
        ...call,
        name: tool.name,
        arguments: strict ? dropStrictNulls(call.arguments, tool.parameters) : call.arguments,
      };
    });
    requireForcedCall(options, calls, this.origin, this.forcingAdvice);
    return calls;
  }
}

function textOf(content: WireMessage["content"]): string {
  if (!Array.isArray(content)) return content ?? "";
  return content.map(({ text }) => (typeof text === "string" ? text : "")).join("");
}

function readUsage(wire: WireUsage | null | undefined): Usage | undefined {
  const { prompt_tokens: inputTokens, completion_tokens: outputTokens, total_tokens: total } = wire ?? {};
  if (typeof inputTokens !== "number" || typeof outputTokens !== "number") return undefined;
  const reasoningTokens = wire?.completion_tokens_details?.reasoning_tokens;
  const cachedInputTokens = wire?.prompt_tokens_details?.cached_tokens;
  return {
    inputTokens,
    outputTokens,
    totalTokens: total ?? inputTokens + outputTokens,
    ...(reasoningTokens && { reasoningTokens }),
    ...(cachedInputTokens && { cachedInputTokens }),
  };
}
