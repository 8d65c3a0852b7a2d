// A writer and a critic, until the critic's tool breaks the loop.
//   npx myelin run examples/agents/loop.ts polish --input '"A slogan for a ferry"'
import { chatModelAgent, loopAgent, tool } from "myelin";
import { calls, says } from "myelin/testing";
import { z } from "zod";
import { modelOr } from "../model.js";

const accept = tool({
  name: "accept",
  description: "Accepts a draft that needs no more work.",
  input: z.object({ draft: z.string() }),
  returnDirectly: true,
  run({ draft }, ctx) {
    ctx.act({ type: "breakLoop" });
    return draft;
  },
});

const writer = chatModelAgent({ name: "writer", model: modelOr([says("We have a boat."), says("Across by noon.")]) });
const critic = chatModelAgent({
  name: "critic",
  instruction: "Say what to improve, or accept the draft.",
  model: modelOr([says("Say what the traveller gains."), calls("accept", { draft: "Across by noon." })]),
  tools: [accept],
});

export const polish = loopAgent({ name: "polish", agents: [writer, critic], maxIterations: 5 });
