// examples/tutorial/09-skills.ts
import { fileURLToPath } from "node:url";
import { chatModelAgent, skills, skillsFolder } from "myelin";
import { basics } from "./02-agent.js";
import { middleware } from "./07-approval.js";
import { allTools } from "./08-graph-tool.js";

const backend = skillsFolder(fileURLToPath(new URL("skills", import.meta.url)));

export const assistant = chatModelAgent({
  ...basics,
  tools: allTools,
  middleware: [...middleware, skills({ backend })],
});
