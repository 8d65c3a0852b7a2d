// A deep agent that plans, has a sub-agent read its notes, and writes a summary. Its files are part of the run.
//   npx myelin run examples/deep-agent.ts clerk --input '"Put the time of the last ferry in answer.md"'
import { agentsMd, deepAgent, memoryFiles, reduction, safeTools, type Todo } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "./model.js";

// With localDisk({ root }) it would work on a real folder.
const backend = memoryFiles({
  "AGENTS.md": "Give times on the 24-hour clock.",
  "notes/ferry.md": "Boats leave every two hours, from 7 am to 9 pm.",
});

const plan = (status: Todo["status"]): { todos: Todo[] } => ({
  todos: [{ content: "Find the last ferry", activeForm: "Finding the last ferry", status }],
});

export const clerk = deepAgent({
  name: "clerk",
  model: modelOr([
    calls("write_todos", plan("in_progress")),
    calls("task", { subagent_type: "general-purpose", description: "When is the last ferry? See notes/ferry.md." }),
    calls("read_file", { file_path: "notes/ferry.md" }),
    says("At 21:00."),
    calls(["write_file", { file_path: "answer.md", content: "21:00" }], ["write_todos", plan("completed")]),
    says("The last ferry leaves at 21:00. It is in answer.md."),
  ]),
  backend,
  middleware: [agentsMd({ backend, files: ["AGENTS.md"] }), reduction({ backend, skipTruncation: true }), safeTools()],
});
