// An agent's answer as a value. The model is offered one more tool to give it through, which never runs.

import { parseReply, rootFor } from "../chat-model/structured.js";
import { MyelinError } from "../errors/myelin-error.js";
import type { Message, ToolInfo, Typed } from "../format/index.js";
import { assertJson } from "../json/json.js";
import { describeInput } from "../json/schema.js";
import type { Schema } from "../json/standard-schema.js";
import { toolMessage, userMessage } from "../messages/messages.js";

export const ANSWER_TOOL = "respond";
export const MAX_REPAIRS = 2;

export class TypedOutput {
  readonly tool: ToolInfo;
  private readonly root: Schema;

  constructor(private readonly schema: Schema) {
    this.root = rootFor(schema);
    const description =
      "Gives your final answer, and ends your work. Always answer this way, once you need no other tool.";
    this.tool = { name: ANSWER_TOOL, description, parameters: describeInput(this.root) };
  }

  /**
   * Gives the reply as the conversation is to keep it: an answer as JSON text, with no call. For an answer that misses the
   * schema, it gives the messages that tell the model so.
   */
  async review(reply: Message): Promise<{ reply: Message } | { problem: string; correction: Message[] }> {
    const { toolCalls = [], blocks: _blocks, ...rest } = reply;
    const others = toolCalls.filter(({ name }) => name !== ANSWER_TOOL);
    // An answer beside other calls was made without their results.
    if (others.length > 0)
      return { reply: others.length === toolCalls.length ? reply : { ...reply, toolCalls: others } };
    const text = toolCalls[0]?.arguments ?? reply.content;
    const [checked, given] = await Promise.all([
      parseReply(this.root, text),
      parseReply<{ value: unknown }>(undefined, text),
    ]);
    if (checked.ok && given.ok)
      return {
        reply: {
          ...rest,
          content: JSON.stringify(this.root === this.schema ? given.value : given.value.value) ?? "null",
        },
      };
    const problem = checked.ok ? "" : checked.problem;
    const advice = `That was not a valid answer: ${problem}. Call "${ANSWER_TOOL}" with the whole answer.`;
    const results = toolCalls.map(({ id, name }) => toolMessage(advice, { toolCallId: id, toolName: name }));
    return { problem, correction: [reply, ...(results.length > 0 ? results : [userMessage(advice)])] };
  }

  /** Of the final text, which middleware may have changed since the review. */
  async valueOf(text: string): Promise<Typed> {
    const checked = await parseReply(this.schema, text);
    if (!checked.ok) throw missed(`afterModel left an answer that does not match its schema: ${checked.problem}`);
    assertJson(checked.value, "The agent's output");
    return { output: checked.value };
  }
}

export const missed = (message: string): MyelinError => new MyelinError({ code: "MODEL_INVALID_OUTPUT", message });
