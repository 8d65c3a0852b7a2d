// Plan, do the first step, and plan again.
//   npx myelin run examples/agents/plan-execute.ts solver --input '"Square 12, and double that"'
import { chatModelAgent, planExecuteAgent } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "../model.js";

export const solver = planExecuteAgent({
  name: "solver",
  model: modelOr([
    calls("plan", { steps: ["Square 12", "Double it"] }),
    calls("plan", { steps: ["Double 144"] }),
    calls("respond", { response: "288" }),
  ]),
  executor: chatModelAgent({ name: "calculator", model: modelOr([says("144"), says("288")]) }),
});
