// An agent's turn with five pass-through middlewares and tracing, against a bare one.
import { equal } from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { type Agent, type CallbackHandler, type Middleware, openTelemetry } from "myelin";
import { report, takeTurns } from "./measure.js";
import { onStage } from "./stage.js";
import { reader } from "./work.js";

const TURNS = 30;

const passThrough = (): Middleware => ({
  beforeAgent: (setup) => setup,
  beforeModel: (turn) => turn,
  afterModel: (turn) => turn,
  afterAgent() {},
  wrapModel: (request, next) => next(request),
  wrapTool: (call, next) => next(call),
});

export async function benchmarkMiddleware(): Promise<void> {
  const receiver = createServer((request, response) => request.resume().on("end", () => response.end())).listen(
    0,
    "127.0.0.1",
  );
  await once(receiver, "listening");
  const tracer = openTelemetry({ url: `http://127.0.0.1:${(receiver.address() as AddressInfo).port}/v1/traces` });
  const [bare, wrapped] = [reader(), reader({ name: "wrapped", middleware: Array.from({ length: 5 }, passThrough) })];
  await onStage([bare, wrapped], async ({ client }) => {
    const latest = new Map<string, string>();
    const chatting = (agent: Agent, callbacks?: CallbackHandler[]) => async () => {
      const run = await client.start(agent, String(TURNS), { callbacks });
      equal((await run.result()).messages.length, 2 * TURNS + 2);
      latest.set(agent.name, run.id);
    };
    const times = await takeTurns({ bare: chatting(bare), "middleware and tracing": chatting(wrapped, [tracer]) }, 15);
    report(`A turn and its tool call, in runs of ${TURNS}`, times, {
      per: TURNS,
      unit: "ms",
      targets: { "middleware and tracing": 1.2 },
    });
    for (const [name, id] of latest) {
      const { events } = await client.temporal.workflow.getHandle(id).fetchHistory();
      console.log(
        `  ${name}: ${events?.filter((event) => event.activityTaskScheduledEventAttributes).length} activities`,
      );
    }
  });
  receiver.close().closeAllConnections();
}
