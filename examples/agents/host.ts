// A host picks specialists, who answer side by side.
//   npx myelin run examples/agents/host.ts concierge --input '"When does it sail, and will it be rough?"'
import { hostAgent } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "../model.js";

export const concierge = hostAgent({
  name: "concierge",
  model: modelOr([calls(["timetable", { reason: "when" }], ["weather", { reason: "rough" }])]),
  specialists: [
    { name: "timetable", description: "Departures", model: modelOr([says("At noon.")]) },
    { name: "weather", description: "Wind and waves", model: modelOr([says("Calm.")]) },
  ],
  summarizer: { model: modelOr([says("At noon, on a calm sea.")]) },
});
