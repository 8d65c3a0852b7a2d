// examples/tutorial/08-graph-tool.ts
import { asTool, chatModelAgent, END, graph, START } from "myelin";
import { z } from "zod";
import { basics } from "./02-agent.js";
import { departuresTo, tools } from "./04-tools.js";
import { middleware } from "./07-approval.js";

type Trip = { port: string };
type Findings = { times: string[]; pounds: number };

export const planTrip = graph("plan_trip", {
  description: "Finds the departures and the fare for a trip",
  input: z.object({ port: z.string() }),
})
  .addNode("times", ({ port }: Trip) => ({ times: departuresTo(port) }))
  .addNode("fare", ({ port }: Trip) => ({ pounds: port === "Arran" ? 9 : 7 }), { timeout: "10s" })
  .addNode("offer", ({ times, pounds }: Findings) => `Leave at ${times.join(" or ")}, for £${pounds}.`)
  .addEdge(START, "times")
  .addEdge(START, "fare")
  .addEdge("times", "offer")
  .addEdge("fare", "offer")
  .addEdge("offer", END)
  .compile();

export const allTools = [...tools, asTool(planTrip)];

export const assistant = chatModelAgent({ ...basics, tools: allTools, middleware });
