// Small builders that the scenarios share. Recorded runs depend on them, so add to this file and change nothing.
import { chatModelAgent, customModel, END, graph, START, tool } from "myelin";
import { says } from "myelin/testing";
import { hold } from "./holds.ts";

const usage = { inputTokens: 3, outputTokens: 2, totalTokens: 5 };

export const ask = async (text, ctx) => `${text} ${await ctx.interrupt("Go on?")}`;

/** A graph of these nodes in a row, each a body or [body, options]. */
export function row(name, nodes, options = {}) {
  const builder = graph(name).dynamic();
  let last = START;
  for (const [key, node] of Object.entries(nodes)) {
    builder.addNode(key, ...[node].flat()).addEdge(last, key);
    last = key;
  }
  return builder.addEdge(last, END).compile(options);
}

export function toolOf(name, body, options = {}) {
  return tool({ name, description: name, run: (_input, ctx) => body(ctx), ...options });
}

/** Calls the tools that `pick` names, and then tells all that it has been shown, so that a lost message shows. */
export function modelThatCalls(pick) {
  return customModel({
    name: "script",
    generate(messages) {
      const last = messages.at(-1);
      const toolCalls = (last.role === "tool" ? [] : pick(last.content)).map((call, index) => {
        const [name, input = {}] = [call].flat();
        return { id: `call_${messages.length}_${index}`, name, arguments: JSON.stringify(input) };
      });
      if (toolCalls.length > 0) return says("", { toolCalls, meta: { usage } });
      return says(messages.map(({ role, content }) => `${role}: ${content.slice(0, 80)}`).join(" | "), {
        meta: { usage },
      });
    },
  });
}

/** It calls the tools that the user's words name, and its model can be held at the point "model". */
export function obedientAgent(name, tools, options = {}) {
  return chatModelAgent({
    name,
    model: modelThatCalls((text) => text.split(" ").filter((word) => tools.some((known) => known.name === word))),
    tools,
    middleware: [{ beforeModel: (_turn, ctx) => hold(ctx, "model") }],
    ...options,
  });
}
