// Work that takes more than one attempt.
import assert from "node:assert/strict";
import { chatModelAgent, customModel, MyelinError } from "myelin";
import { eventsOf } from "./histories.ts";
import { arm, hold, reached } from "./holds.ts";
import { ask, modelThatCalls, row, toolOf } from "./parts.ts";
import { leftOpen, type Scenario, untilItAsks } from "./scenario.ts";

const worksAt = (attempt: number) => async (_input, ctx) => {
  const first = await ctx.step("note", () => ctx.attempt);
  if (ctx.attempt < attempt) throw new Error(`Attempt ${ctx.attempt} failed`);
  return `step in attempt ${first}, end in attempt ${ctx.attempt}`;
};

function failsOnce(_input, { attempt }) {
  if (attempt === 1) throw new Error("Attempt 1 failed");
  return attempt;
}

const hangs = (_input, { signal }) => new Promise((_, reject) => signal.addEventListener("abort", reject));
const retry = { initialInterval: 50 };

function retried(name: string, body, options): Scenario {
  return { name, ...untilItAsks(row(name, { flaky: [body, options], ask })) };
}

/** For a run that never asks. */
function startedOnly(name: string, body, options): Scenario {
  const runnable = row(name, { flaky: [body, options] });
  return { name, runnable, begin: (client, id) => client.start(runnable, "hi", { id }) };
}

const asking = modelThatCalls(() => ["ask"]);
const overloaded = () => new MyelinError({ code: "MODEL_UNAVAILABLE", message: "Overloaded.", retryable: true });
const down = customModel({ name: "down", generate: () => Promise.reject(overloaded()) });

/** A model is not told the attempt, so this puts the one that is down in its place for the first. */
const downAtFirst = {
  wrapModel: (request, next, ctx) => next(ctx.attempt === 1 ? { ...request, model: down } : request),
};

function retriedModel(name: string, options): Scenario {
  const tools = [toolOf("ask", (ctx) => ask("asked", ctx))];
  return { name, ...untilItAsks(chatModelAgent({ name, model: asking, tools, ...options }), "hi") };
}

const handedBack = row("retry-handed-back", {
  work: (_input, ctx) => hold(ctx, "work").then(() => `attempt ${ctx.attempt}`),
  ask,
});

export const retries: Scenario[] = [
  retried("retry-activity", worksAt(3), { retry }),
  leftOpen(retried("retry-local", worksAt(3), { retry, local: true })),
  startedOnly("retry-exhausted", worksAt(4), { retry }),
  startedOnly("retry-local-exhausted", worksAt(4), { retry, local: true }),
  startedOnly("retry-timed-out", hangs, { retry: { ...retry, maximumAttempts: 2 }, timeout: 300 }),
  {
    // The SDK waits out a backoff of more than a minute with a timer of its own, which history shows.
    ...startedOnly("retry-local-long-backoff", failsOnce, { retry: { initialInterval: "61s" }, local: true }),
    check: async (client, id) => assert((await eventsOf(client, id)).some((event) => event.timerFiredEventAttributes)),
  },
  retriedModel("retry-model", { middleware: [downAtFirst], retry: { backoff: () => 50 } }),
  retriedModel("retry-model-other-input", {
    retry: {
      shouldRetry: ({ messages }) =>
        messages.length === 1 && {
          retry: true,
          messages: [...messages, { role: "user", content: "Think again" }],
          persist: true,
          delay: 50,
        },
    },
  }),
  leftOpen(
    retriedModel("retry-model-failover", {
      model: down,
      retry: { maxRetries: 1, backoff: () => 50 },
      failover: { models: [asking] },
    }),
  ),
  {
    // The node is still held when its worker stops.
    name: handedBack.name,
    runnable: handedBack,
    isLeftOpen: true,
    async begin(client, id) {
      arm(id, "work");
      await client.start(handedBack, undefined, { id });
      await reached(id, "work");
    },
  },
];
