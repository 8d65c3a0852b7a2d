// Two agents side by side, and a third who sees what both have said.
//   npx myelin run examples/agents/parallel.ts panel --input '"Should we run a night ferry?"'
import { chatModelAgent, parallelAgent, sequentialAgent } from "myelin";
import { says } from "myelin/testing";
import { modelOr } from "../model.js";

const member = (name: string, instruction: string, line: string) =>
  chatModelAgent({ name, instruction, model: modelOr([says(line)]) });

const debate = parallelAgent({
  name: "debate",
  agents: [
    member("for", "Argue for it.", "Freight wants it."),
    member("against", "Argue against it.", "Crews cost more."),
  ],
});

export const panel = sequentialAgent({
  name: "panel",
  agents: [debate, member("judge", "Decide.", "Try it for a month.")],
});
