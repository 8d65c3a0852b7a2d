// Schedules that never fire by themselves: one is paused, and the other's time is decades away.
import type { Client } from "myelin/client";
import { row } from "./parts.ts";

export const scheduled = row("scheduled", { greet: ({ name }) => `Hello, ${name}` });

export const SCHEDULED_RESULTS = { distant: "Hello, Grace", paused: "Hello, Ada" };

export async function createSchedules({ schedules }: Client) {
  const timing = { cron: "0 9 * * MON-FRI", timezone: "Europe/Paris" };
  await schedules.create(scheduled, { name: "Ada" }, { id: "paused", ...timing, overlap: "queue" });
  await schedules.pause("paused");
  await (await schedules.trigger("paused")).result();
  await schedules.create(scheduled, { name: "Grace" }, { id: "distant", every: "36500d" });
}
