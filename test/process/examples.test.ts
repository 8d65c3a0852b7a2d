import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, ROOT } from "../support/processes.ts";

const said = (memory) => memory.messages.map(({ role, content }) => `${role}: ${content}`);

const CHECKS = {
  "tool-agent.ts": (memory) => {
    expect(said(memory).slice(2)).toEqual(["tool: 408", "assistant: It is 408."]);
    expect(memory.messages[2].toolCallId).toBe(memory.messages[1].toolCalls[0].id);
  },
  "reflection.ts": (memory) =>
    expect(said(memory).slice(1)).toEqual([
      "assistant: We have a boat.",
      "user: Say what the traveller gains.",
      "assistant: Across by noon.",
    ]),
  "plan-and-execute.ts": (memory) =>
    expect(memory).toMatchObject({
      plan: { response: "288" },
      done: [
        { task: "Square 12", result: "144" },
        { task: "Double 144", result: "288" },
      ],
    }),
  "supervisor.ts": (memory) =>
    expect(memory).toMatchObject({
      reports: ["developer", "tester", "developer", "tester"],
      response: expect.stringContaining("pass"),
    }),
  "parallel-and-wait.ts": ({ poem }) => expect(poem).toBe("O orange, my orange!"),
  "cast-groups.ts": ({ sent }) => expect(sent.sort()).toEqual(["log", "pager"]),
  "nesting.ts": (memory) => expect(memory).toEqual({ words: ["one", "two"], shouted: { one: "ONE", two: "TWO" } }),
};

/** The arguments of the `npx myelin` command in a file's opening comment. */
function commandIn(file) {
  const line = /^\/\/ +npx myelin (.*)/m.exec(readFileSync(join(ROOT, "examples/brains", file), "utf8"))?.[1];
  return line
    ?.match(/'[^']*'|\S+/g)
    .map((word) => (word.startsWith("examples/") ? join(ROOT, word) : word.replaceAll("'", "")));
}

test("every example that names a command is checked here", () => {
  expect(readdirSync(join(ROOT, "examples/brains")).filter(commandIn).sort()).toEqual(Object.keys(CHECKS).sort());
});

test.each(Object.entries(CHECKS))("%s runs by the command that it names", async (file, check) => {
  const { code, stdout, stderr } = await project().myelin(...commandIn(file));
  expect(code, stderr).toBe(0);
  check(JSON.parse(stdout));
});

test("the listener casts as input arrives", async () => {
  const { child, says, done } = project().node(
    join(ROOT, "node_modules/tsx/dist/cli.mjs"),
    join(ROOT, "examples/brains/listener.ts"),
  );
  child.stdin.write("stressed\n");
  await says("desserts");
  child.stdin.end("drawer\nlive\n");
  expect(await done).toMatchObject({ code: 0, stdout: "desserts\nreward\nevil\n" });
});
