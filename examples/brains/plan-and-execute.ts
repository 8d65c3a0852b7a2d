// A planner, a nested tool agent that takes one step at a time, and a replanner.
//   npx myelin run examples/brains/plan-and-execute.ts planner --input '{"objective":"Square 12, then double it"}'
import { type BrainReader, brainprint, structuredProcessor, toolAgentBrain, userMessage } from "myelin";
import { calls, says } from "myelin/testing";
import { z } from "zod";
import { modelOr } from "../model.js";
import { multiply } from "./tools.js";

const planSchema = z.object({ steps: z.array(z.string()), response: z.string().optional() });

interface Memory {
  objective: string;
  plan: z.infer<typeof planSchema>;
  done?: { task: string; result: string }[];
}

const step = (a: number, b: number) => [calls("multiply", { a, b }), says(String(a * b))];
const model = modelOr([
  calls("respond", { steps: ["Square 12", "Double the result"] }),
  ...step(12, 12),
  calls("respond", { steps: ["Double 144"] }),
  ...step(144, 2),
  calls("respond", { steps: [], response: "288" }),
]);

const worker = toolAgentBrain({ name: "worker", model, tools: [multiply] });
const prompt = (brain: BrainReader<Memory>) => [userMessage(JSON.stringify(brain.getMemory()))];
const planning = (instruction: string, schema: z.ZodType) =>
  structuredProcessor({ model, instruction, prompt, schema, outputKey: "plan" });

const print = brainprint<Memory>("planner");
print.addNeuron(
  "planner",
  planning("List the steps to the objective.", z.object({ steps: z.array(z.string()).min(1) })),
);
print.addNeuron("agent", async (brain) => {
  const [task = ""] = brain.getMemory("plan").steps;
  const { messages } = await brain.call(worker, { messages: [userMessage(task)] });
  brain.appendMemory("done", { task, result: messages.at(-1)?.content ?? "" });
});
const progress = planSchema.refine(({ steps, response }) => response || steps.length > 0, "give steps or a response");
print.addNeuron("replanner", planning("List the steps that remain. If none do, give the response.", progress));
print.addEntryLink("planner");
print.addLink("planner", "agent");
print.addLink("agent", "replanner");
print.addLinkToCastGroup("replanner", "continue", [print.addLink("replanner", "agent")]);
print.addLinkToCastGroup("replanner", "end", [print.addEndLink("replanner")]);
print.bindCastGroupSelect("replanner", (brain) => (brain.getMemory("plan").response ? "end" : "continue"));

export const planner = print.compile();
