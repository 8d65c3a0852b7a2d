// examples/tutorial/04-tools.ts
import { chatModelAgent, tool } from "myelin";
import { z } from "zod";
import { basics } from "./02-agent.js";

const DEPARTURES = new Map([
  ["Arran", ["08:20", "15:20"]],
  ["Bute", ["09:45"]],
]);

export function departuresTo(port: string): string[] {
  const times = DEPARTURES.get(port);
  if (!times) throw new Error(`No ferry sails to ${port}.`);
  return times;
}

const timetable = tool({
  name: "timetable",
  description: "When the ferries to a port leave",
  input: z.object({ port: z.string() }),
  idempotent: true,
  run: ({ port }) => `To ${port}: ${departuresTo(port).join(" and ")}.`,
});

const book = tool({
  name: "book",
  description: "Books seats on the first ferry to a port",
  input: z.object({ port: z.string(), seats: z.int().min(1) }),
  run: ({ port, seats }) => `Booked ${seats} to ${port} at ${departuresTo(port)[0]}.`,
});

export const tools = [timetable, book];

export const assistant = chatModelAgent({ ...basics, tools });
