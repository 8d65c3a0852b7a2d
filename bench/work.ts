// The work that is measured, as Myelin runs it. The peers do the same with the same functions.
import { randomBytes } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import {
  type Agent,
  batch,
  brainprint,
  chatModelAgent,
  customModel,
  END,
  graph,
  type Message,
  type Middleware,
  START,
  type TurnLoop,
  tool,
  turnLoop,
} from "myelin";
import { calls, says } from "myelin/testing";

export type Count = { n: number };
export type Goal = Count & { until: number };

export const increment = ({ n }: Count): Count => ({ n: n + 1 });
export const counts = (length: number): Count[] => Array.from({ length }, (_, n) => ({ n }));

export const RESULT_BYTES = 8192;
/** Random, so that no store gains by compression or by repeats. */
export const toolResult = (): string => randomBytes(RESULT_BYTES * 0.75).toString("base64");

export function loop(name: string, local: boolean) {
  return graph(name, { state: { steps: 0 } })
    .addNode(
      "increment",
      (goal: Goal, ctx) => {
        if (name === "stateful") ctx.state.add("steps", 1);
        return { ...goal, ...increment(goal) };
      },
      { local },
    )
    .addEdge(START, "increment")
    .addBranch("increment", ({ n, until }) => (n < until ? "increment" : END), ["increment", END])
    .compile({ maxSteps: 1e6 });
}

export const fanOut = batch("fan-out", increment, { maxConcurrency: 200 });

/** Its input is the number of turns. */
export function reader({ name = "reader", onTurn = () => {}, middleware = [] as Middleware[] } = {}): Agent {
  const generate = async (messages: readonly Message[]): Promise<Message> => {
    onTurn();
    return messages.length < 2 * Number(messages[0]?.content) ? calls("read") : says("done");
  };
  const read = tool({ name: "read", description: "Reads on", run: toolResult });
  return chatModelAgent({
    name,
    middleware,
    model: customModel({ name: "script", generate }),
    tools: [read],
    maxIterations: 1e6,
  });
}

const print = brainprint<Count>("waker");
print.addNeuron("count", (brain) => brain.setMemory({ n: (brain.getMemory("n") ?? 0) + 1 }));
print.addEntryLink("count");
export const waker = print.compile();

/** What a user says to `talker`. */
export interface Script {
  /** It first thinks for 2 s, and calls a tool that takes 1 s. */
  hasTool?: true;
  tokens: number;
  tokensPerSecond: number;
}

export const replyTo = ({ tokens }: Script): string[] => Array.from({ length: tokens }, (_, index) => ` w${index}`);

/** A chat whose model speaks as its script says. */
export function talker(onStopped = (): void => {}): TurnLoop {
  const model = customModel({
    name: "script",
    async *stream(messages, { signal }) {
      const script: Script = JSON.parse(messages.findLast(({ role }) => role === "user")?.content ?? "");
      if (script.hasTool && messages.at(-1)?.role === "user") return yield await delay(2000, calls("look"));
      signal?.addEventListener("abort", onStopped);
      const start = performance.now();
      for (const [index, token] of replyTo(script).entries()) {
        const untilDue = start + (index * 1000) / script.tokensPerSecond - performance.now();
        if (untilDue > 0) await delay(untilDue, undefined, { signal });
        yield token;
      }
      signal?.removeEventListener("abort", onStopped);
    },
  });
  const look = tool({ name: "look", description: "Looks", run: () => delay(1000, "seen") });
  return turnLoop({ name: "talker", agent: chatModelAgent({ name: "agent", model, tools: [look] }) });
}

export const REPLY_END = "Finished";

/** It talks for ten seconds, at 50 tokens a second. */
export const crowdAgent = chatModelAgent({
  name: "crowd",
  model: customModel({
    name: "steady",
    async *stream() {
      for (let token = 0; token < 500; token++) yield await delay(20, `word${token} `);
      yield REPLY_END;
    },
  }),
});
