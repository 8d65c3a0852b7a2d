// A leader sends a task to a developer and the code to a tester, until the tests pass.
// With a real model, this runs the code that it writes on your machine.
//   npx myelin run examples/brains/supervisor.ts team --input '{"task":"A function add(a, b)"}'
import { brainprint, structuredProcessor, type TestReport, testsProcessor, userMessage } from "myelin";
import { calls } from "myelin/testing";
import { z } from "zod";
import { modelOr } from "../model.js";

interface Memory {
  task: string;
  files: Record<string, string>;
  testReport: TestReport;
  reports?: ("developer" | "tester")[];
  decision: "developer" | "tester" | "end";
  response: string;
}

const MAX_REPORTS = 10;

const attempt = (operator: string) =>
  calls("respond", {
    "add.mjs": `export const add = (a, b) => a ${operator} b;`,
    "add.test.mjs": 'import assert from "node:assert";\nimport { add } from "./add.mjs";\nassert.equal(add(2, 3), 5);',
  });

const writeCode = structuredProcessor<Memory>({
  model: modelOr([attempt("-"), attempt("+")]),
  instruction:
    "Write ES modules for the task, with tests for `node --test`, as file names and their text. Fix what failed.",
  prompt: (brain) => [userMessage(JSON.stringify(brain.getMemory()))],
  schema: z.record(z.string(), z.string()),
  outputKey: "files",
});
const runTests = testsProcessor<Memory>({ timeout: "30s" });

const print = brainprint<Memory>("team");
print.addNeuron("leader", (brain) => {
  const { reports = [], testReport, files } = brain.getMemory();
  if (reports.at(-1) === "developer") brain.setMemory({ decision: "tester" });
  else if (testReport?.passed)
    brain.setMemory({ decision: "end", response: `The tests pass: ${Object.keys(files).join(", ")}` });
  else if (reports.length >= MAX_REPORTS) brain.setMemory({ decision: "end", response: "The tests still fail." });
  else brain.setMemory({ decision: "developer" });
});
for (const [member, work] of [
  ["developer", writeCode],
  ["tester", runTests],
] as const) {
  print.addNeuron(member, async (brain) => {
    await work(brain);
    brain.appendMemory("reports", member);
  });
  print.addLinkToCastGroup("leader", member, [print.addLink("leader", member)]);
  print.addLink(member, "leader");
}
print.addEntryLink("leader");
print.addLinkToCastGroup("leader", "end", [print.addEndLink("leader")]);
print.bindCastGroupSelect("leader", (brain) => brain.getMemory("decision"));

export const team = print.compile();
