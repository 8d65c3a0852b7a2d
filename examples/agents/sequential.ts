// One agent after another. The second reads the first one's text from the session.
//   npx myelin run examples/agents/sequential.ts pipeline --input '"A line about ferries"'
import { chatModelAgent, sequentialAgent, textTemplate } from "myelin";
import { says } from "myelin/testing";
import { modelOr } from "../model.js";

const writer = chatModelAgent({ name: "writer", model: modelOr([says("Across by noon.")]), outputKey: "draft" });
const translator = chatModelAgent({
  name: "translator",
  instruction: textTemplate("Translate this into French: {draft}"),
  model: modelOr([says("De l'autre côté à midi.")]),
});

export const pipeline = sequentialAgent({ name: "pipeline", agents: [writer, translator] });
