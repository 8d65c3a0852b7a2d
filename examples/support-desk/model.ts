import { setTimeout as delay } from "node:timers/promises";
import { type ChatModel, customModel, type Message, modelFromEnv } from "myelin";
import { calls, says } from "myelin/testing";

const POLICY =
  "Here is how refunds work. You tell me the order, and I ask a manager. The manager may change the amount. " +
  "Once it is approved the bank pays it, and I tell you here, even if that is days from now. That is all there is to it.";

/** It knows a few phrases. */
function replyTo(messages: readonly Message[]): Message {
  const { role, content, toolName } = messages.at(-1) as Message;
  if (role === "tool" && toolName === "remember") return says("I will remember that.");
  if (role === "tool" && content.includes("disapproved")) return says("I am sorry, the manager has said no.");
  if (role === "tool") return says(content.split("\n")[0] as string);
  const [, fact] = /^remember (?:that )?(.+)/i.exec(content) ?? [];
  const [order] = /\b[A-Z]\d+\b/i.exec(content) ?? [];
  const notes = messages.at(-2)?.content.match(/(?<="text":")[^"]+/g);
  if (fact) return calls("remember", { text: fact });
  if (order && /refund/i.test(content)) return calls("refund", { order: order.toUpperCase(), dollars: 40 });
  if (/orders/i.test(content)) return calls("list_orders");
  if (notes) return says(`You told me: ${notes.join("; ")}.`);
  return says(
    /how/i.test(content) ? POLICY : 'Try "my orders", "refund A7", "remember I like tea" or "how do refunds work".',
  );
}

const offline = customModel({
  name: "support-desk",
  async *stream(messages, { signal }) {
    const { content, toolCalls } = replyTo(messages);
    for (const word of content.match(/\s*\S+/g) ?? []) yield await delay(80, word, { signal });
    if (toolCalls) yield says("", { toolCalls });
  },
});

const configured = modelFromEnv();

/** The real model if one is set up. */
export const model: ChatModel = configured.info?.provider === "offline" ? offline : configured;
