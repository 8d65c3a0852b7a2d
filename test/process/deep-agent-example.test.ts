import { join } from "node:path";
import { expect, test } from "vitest";
import { project, ROOT } from "../support/processes.ts";

test("the deep agent's example plans, delegates and writes", async () => {
  const example = join(ROOT, "examples/deep-agent.ts");
  const { code, stdout, stderr } = await project().myelin("run", example, "clerk", "--input", '"When is the last?"');
  expect(code, stderr).toBe(0);
  const { messages, session } = JSON.parse(stdout);
  const resultOf = (name) => messages.find(({ toolName }) => toolName === name).content;
  expect([resultOf("task"), resultOf("write_file")]).toEqual(["At 21:00.", "Updated file answer.md"]);
  expect(session.todos).toMatchObject([{ status: "completed" }]);
});
