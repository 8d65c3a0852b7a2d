import { chatModelAgent, openai } from "myelin";
import { expect, test, vi } from "vitest";
import { onOwnWorker } from "../support/engines.ts";
import { all, failureOf, textIn } from "../support/helpers.ts";
import { body, delta, events, finish, modelServer, openStream } from "../support/model-server.ts";

const KEY = "sk-live-0123456789abcdef";

async function startAgent(...replies) {
  const { baseURL, requests } = await modelServer(...replies);
  const agent = chatModelAgent({
    name: "remote",
    model: openai({ model: "m", baseURL, apiKey: KEY }),
    retry: { backoff: () => 1 },
    // A cancel arrives in the answer to a heartbeat. If their pace followed from this, none would come in a test's time.
    heartbeatTimeout: "1h",
  });
  const client = await onOwnWorker(agent);
  return { client, requests, run: await client.start(agent, "hi") };
}

test("a cut stream is discarded and retried by Temporal, after the delay that the server asks for", async () => {
  const { run, requests } = await startAgent(
    events(delta({ content: "half a " })),
    body({ error: { message: "slow down" } }, 429, { "retry-after-ms": "1500" }),
    events(delta({ content: "whole " }), delta({ content: "answer" }), finish()),
  );
  const seen = await all(run.events());
  expect(textIn(seen)).toBe("whole answer");
  expect(seen.filter(({ type }) => type === "node-retry").map(({ error }) => error.code)).toEqual([
    "MODEL_UNAVAILABLE",
    "MODEL_RATE_LIMIT",
  ]);
  expect((await run.result()).messages).toHaveLength(2);
  expect(requests[2].at - requests[1].at).toBeGreaterThanOrEqual(1500);
});

test("a cancel aborts the model's HTTP request, without waiting for the heartbeat timeout", async () => {
  const closed = vi.fn();
  const { run } = await startAgent((response) =>
    openStream(response.on("close", closed))(delta({ content: "endless" })),
  );
  for await (const { type } of run.events()) if (type === "text-delta") break;
  expect(closed).not.toHaveBeenCalled();
  // The SDK, left to itself, would send a heartbeat once a minute.
  await Promise.all([run.cancel(), expect.poll(() => closed, { timeout: 30_000 }).toHaveBeenCalled()]);
  expect(await failureOf(run.result())).toMatchObject({ code: "CANCELLED" });
});

test("the key enters neither history nor the error, even if the server echoes it", async () => {
  const { client, run, requests } = await startAgent(
    body({ error: { message: `Incorrect API key provided: ${KEY}` } }, 401),
  );
  const error = await failureOf(run.result());
  expect([error.code, requests.length]).toEqual(["MODEL_AUTHENTICATION", 1]);
  const history = await client.temporal.workflow.getHandle(run.id).fetchHistory();
  const recorded = Buffer.from(history.constructor.encode(history).finish()).toString();
  expect(recorded).toContain("Incorrect API key provided");
  expect(recorded + error.message).not.toContain(KEY);
});
