// Interrupts with a time limit, and an answer that the worker refuses.
import { z } from "zod";
import { ask, row } from "./parts.ts";
import { AGES, type Scenario, untilItAsks } from "./scenario.ts";

const within = (timeout) => (_input, ctx) => ctx.interrupt("Quick!", { timeout, default: "expired" });

const expired = row("interrupt-expired", { timed: within(200), ask });

/** JSON Schema cannot express the refinement, so the answer gets as far as the worker. */
const schema = z.string().refine((text) => text === "yes");
const refused = row("interrupt-refused", {
  picky: (_input, ctx) => ctx.interrupt("Yes?", { schema, state: { kept: 1 }, segment: "part:1", timeout: AGES }),
});

export const interrupts: Scenario[] = [
  {
    name: expired.name,
    runnable: expired,
    async begin(client, id) {
      const run = await client.start(expired, undefined, { id });
      for await (const event of run.events()) if (event.type === "interrupt" && event.info === "Go on?") return;
    },
  },
  { name: "interrupt-in-time", ...untilItAsks(row("interrupt-in-time", { timed: within(AGES) })), isLeftOpen: true },
  {
    name: refused.name,
    runnable: refused,
    isLeftOpen: true,
    async begin(client, id) {
      const run = await client.start(refused, undefined, { id });
      await run.waitForInterrupts();
      await run.resume({ value: "no" });
      await run.waitForInterrupts();
    },
  },
];
