// A supervisor hands out work, and gets the conversation back each time.
//   npx myelin run examples/agents/supervisor.ts office --input '"Announce the new timetable"'
import { chatModelAgent, supervisorAgent } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "../model.js";

const writer = chatModelAgent({ name: "writer", description: "Writes notices", model: modelOr([says("Now hourly.")]) });
const supervisor = chatModelAgent({
  name: "supervisor",
  instruction: "Have the work done, check it, and report.",
  model: modelOr([calls("transfer_to_agent", { agent_name: "writer" }), says("The notice reads: Now hourly.")]),
});

export const office = supervisorAgent({ name: "office", supervisor, agents: [writer] });
