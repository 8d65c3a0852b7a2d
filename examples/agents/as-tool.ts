// An agent and a graph as the tools of another agent.
//   npx myelin run examples/agents/as-tool.ts guide --input '"How long is the crossing in minutes?"'
import { asTool, chatModelAgent, END, graph, START } from "myelin";
import { calls, says } from "myelin/testing";
import { z } from "zod";
import { modelOr } from "../model.js";

const pilot = chatModelAgent({ name: "pilot", description: "Knows the crossing", model: modelOr([says("1.5 hours")]) });

const minutes = graph("minutes", { description: "Turns hours into minutes", input: z.object({ hours: z.number() }) })
  .addNode("convert", ({ hours }: { hours: number }) => hours * 60)
  .addEdge(START, "convert")
  .addEdge("convert", END)
  .compile();

export const guide = chatModelAgent({
  name: "guide",
  model: modelOr([
    calls("pilot", { request: "How long is the crossing?" }),
    calls("minutes", { hours: 1.5 }),
    (messages) => says(`${messages.at(-1)?.content} minutes.`),
  ]),
  tools: [asTool(pilot), asTool(minutes)],
});
