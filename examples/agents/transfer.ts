// A front desk hands the conversation over, and does not get it back.
//   npx myelin run examples/agents/transfer.ts desk --input '"I was charged twice"'
import { chatModelAgent } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "../model.js";

const billing = chatModelAgent({
  name: "billing",
  description: "Charges and refunds",
  model: modelOr([says("Which booking was that?")]),
});

export const desk = chatModelAgent({
  name: "desk",
  model: modelOr([calls("transfer_to_agent", { agent_name: "billing" })]),
  subAgents: [billing],
});
