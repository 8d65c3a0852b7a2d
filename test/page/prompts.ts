// What the tests of model calls, recordings and approvals serve.
import {
  approval,
  chatModelAgent,
  customAgent,
  customModel,
  END,
  filesystem,
  graph,
  type Message,
  MyelinError,
  memoryFiles,
  START,
  systemMessage,
  tool,
  toolAgentBrain,
  userMessage,
} from "myelin";
import { calls, says } from "myelin/testing";
import { z } from "zod";

const resultsIn = (messages: readonly Message[]): number => messages.filter(({ role }) => role === "tool").length;

const read = tool({
  name: "read",
  description: "Gives a page of the book",
  input: z.object({ page: z.number() }),
  run({ page }, { session }) {
    session.set("page", page);
    return `Page ${page} says <img src=x onerror=alert(1)>`;
  },
});

/** It reads as many pages as the user's message says. */
const readingModel = customModel({
  name: "bookworm",
  generate(messages) {
    const page = resultsIn(messages) + 1;
    if (page <= Number(messages.find(({ role }) => role === "user")?.content)) return calls("read", { page });
    const usage = { inputTokens: 120, outputTokens: 30, totalTokens: 150, reasoningTokens: 12 };
    return {
      ...says("It ends well."),
      reasoning: "I have read <b>enough</b>.",
      meta: { usage },
    };
  },
});

export const reader = chatModelAgent({
  name: "reader",
  model: readingModel,
  instruction: ({ page = 0 }) => `You are a careful reader. ${Number(page) < 2 ? "Continue" : "Conclude"} in English.`,
  modelOptions: { model: "large", temperature: 0.5 },
  tools: [read],
  maxIterations: 5000,
});

/** Its middleware changes what goes in and what comes out. */
export const hurried = chatModelAgent({
  name: "hurried",
  model: readingModel,
  tools: [read],
  middleware: [
    {
      async wrapModel({ messages, options, ...request }, next) {
        const isLate = resultsIn(messages) > 0;
        return next({
          ...request,
          messages: [...messages, userMessage(isLate ? "Stop here." : "Be quick.")],
          options: isLate ? { ...options, tools: [], maxTokens: 64, model: "small" } : options,
        });
      },
      afterModel: ({ messages }) => ({
        messages: messages.map((message) => ({
          ...message,
          content: message.content.replace("well.", "well. Hooray!"),
        })),
      }),
    },
  ],
});

const overloaded = customModel({
  name: "first",
  generate: () => Promise.reject(new MyelinError({ code: "MODEL_FAILED", message: "It is overloaded" })),
});
const greeting = customModel({ name: "second", generate: () => "Good day." });
export const fallback = chatModelAgent({ name: "fallback", model: overloaded, failover: { models: [greeting] } });
export const doomed = chatModelAgent({ name: "doomed", instruction: "Try hard.", model: overloaded });

const greeter = (name: string) =>
  graph(name)
    .addNode("prompt", (who: string) => [systemMessage("Greet them."), userMessage(who)])
    .addNode("greet", greeting)
    .addEdge(START, "prompt")
    .addEdge("prompt", "greet")
    .addEdge("greet", END);
export const porter = greeter("porter").compile();
const unserved = greeter("unserved").compile();
export const lobby = graph("lobby")
  .addNode("call", (who: string, ctx) => ctx.call(unserved, who))
  .addEdge(START, "call")
  .addEdge("call", END)
  .compile();
export const thinker = toolAgentBrain({ name: "thinker", model: greeting, instruction: "Think.", tools: [read] });

/** Its run stays open after the model has answered, with the batch that holds the request. */
export const lingering = graph("lingering")
  .addNode("prompt", (who: string) => [userMessage(who)])
  .addNode("greet", greeting)
  .addNode("ask", (_reply, ctx) => ctx.interrupt("More?"))
  .addEdge(START, "prompt")
  .addEdge("prompt", "greet")
  .addEdge("greet", "ask")
  .addEdge("ask", END)
  .compile({ durability: "sync" });

/** It writes a file, and then edits it. */
export const scribe = chatModelAgent({
  name: "scribe",
  model: customModel({
    name: "scribe",
    generate: (messages) =>
      [
        calls("write_file", { file_path: "/menu.txt", content: "tea\n<b>cake</b>\u202e\n" }),
        calls("edit_file", { file_path: "/menu.txt", old_string: "tea", new_string: "coffee", replace_all: true }),
      ][resultsIn(messages)] ?? "The menu is ready.",
  }),
  middleware: [approval({ tools: ["write_file", "edit_file"] }), filesystem({ backend: memoryFiles() })],
});

const even = z.number().refine((number) => number % 2 === 0, "must be an <i>even</i> number");
export const fussy = customAgent({
  name: "fussy",
  async *run(_input, ctx) {
    yield { message: `You chose ${await ctx.interrupt("Which number?", { schema: even })}.` };
  },
});
