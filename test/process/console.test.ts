// What is typed at the console: pastes, commands, and the answers to approvals.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { chatModelServer } from "../support/chat-model.ts";
import { hasPython, project, ROOT } from "../support/processes.ts";

const marked = (text) => `\u001b[200~${text}\u001b[201~`;

async function withModel() {
  const model = await chatModelServer();
  const lastSent = () => model.bodies.map((messages) => messages.at(-1).content);
  return { ...project({ env: model.env }), lastSent };
}

test.skipIf(!hasPython)("a paste is one message, whether the terminal marks it or not", async () => {
  const { inTerminal, lastSent } = await withModel();
  const { type, says, output, done } = inTerminal(undefined, "chat");
  const prompted = (times) => expect.poll(() => output.stdout.split("you> ").length).toBeGreaterThan(times);
  await prompted(1);
  type("\u001b[200~say one\r\rexit\r");
  await says("exit\r");
  type("two\r\u001b[201~and typed");
  await says("and typed");
  type("\r");
  await prompted(2);
  type("say three\rfour");
  await says("four");
  type("\r");
  await prompted(3);
  type("say five\nsix\n");
  await prompted(4);
  type("exit\r");
  expect((await done).code).toBe(0);
  expect(lastSent()).toEqual(["say one\n\nexit\ntwo\nand typed", "say three\nfour", "say five\nsix"]);
});

test.skipIf(!hasPython)("a paste keeps its indent, its control characters and its place in the line", async () => {
  const { inTerminal, lastSent } = await withModel();
  const { type, output } = inTerminal(undefined, "chat");
  const entries = {
    [marked("\r\n  if 甲:\r\n\r\n\t乙\r\n")]: "  if 甲:\n\n\t乙",
    [marked("say a\u0015b\fc\bd\u0004\re")]: "say a\u0015b\fc\bd\u0004\ne",
    [`say [😀]\u001b[D\u001b[D${marked("a\rbc")}\u007f`]: "say [a\nb😀]",
  };
  for (const [index, keys] of Object.keys(entries).entries()) {
    await expect.poll(() => output.stdout.split("[assistant]").slice(index).join()).toContain("you> ");
    type(`${keys}\r`);
    await expect.poll(lastSent).toHaveLength(index + 1);
  }
  expect(lastSent()).toEqual(Object.values(entries));
});

test.skipIf(!hasPython)("a paste is one answer to a question of `myelin run`", async () => {
  const { inTerminal, folder } = project();
  const module = `import { END, graph, START } from "${join(ROOT, "dist/src/index.js")}";
    export const a = graph("a").addNode("n", (_input, ctx) => ctx.interrupt("Text?")).addEdge(START, "n").addEdge("n", END).compile();`;
  writeFileSync(join(folder, "app.mjs"), module);
  const { type, says, done } = inTerminal(undefined, "run", "app.mjs", "a");
  await says("Answer (");
  type(`${marked("one\rtwo")}\r`);
  expect(await done).toMatchObject({ code: 0, stdout: expect.stringContaining('"one\\ntwo"') });
});

test("commands stay at the console, a refusal keeps its reason, and a change to a file is shown as a diff", async () => {
  const { start, folder, lastSent } = await withModel();
  writeFileSync(join(folder, "a.txt"), "one\ntwo\n");
  const write = 'call write_file {"file_path":"a.txt","content":"one\\nTWO\\n"}';
  const reasons = {
    "no, use lowercase": ": use lowercase",
    N: "",
    "no need": ": no need",
    "yes, but": ": yes, but",
    "no ../b.txt": ": no ../b.txt",
    "no,.env": ": .env",
    "n later": ": later",
    "No. Later": ": Later",
  };
  const lines = [
    "/help",
    "/clear",
    ...Object.keys(reasons).flatMap((answer) => [write, "/help", answer]),
    " Exit",
    "say late",
  ];
  const running = start("chat");
  running.child.stdin.end(lines.join("\n"));
  const { code, stdout } = await running.done;
  expect([code, lastSent()]).toEqual([
    0,
    Object.values(reasons).flatMap((reason) => [write, `tool 'write_file' disapproved${reason}`]),
  ]);
  expect(stdout).toMatch(/\/exit .*There is no command \/clear/s);
  expect(stdout).toContain('Changes to "a.txt":\n@@ -1,2 +1,2 @@\n one\n-two\n+TWO\nApprove this action? (y/n): ');
});

test("a diff hides nothing that would be written, and does not list a huge file or take a document for text", async () => {
  const { start, folder } = await withModel();
  const text = "BT /F1 12 Tf 20 200 Td (Hello) Tj ET";
  const files = {
    "a.txt": "one\ntwo\n",
    "huge.txt": "line\n".repeat(5000),
    "a.pdf": `%PDF-1.4
1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj
2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj
3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 300 300]/Contents 4 0 R
/Resources<</Font<</F1<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>endobj
4 0 obj<</Length ${text.length}>>stream\n${text}\nendstream endobj
trailer<</Root 1 0 R>>`,
  };
  const content = "one\rtw\0o\n";
  for (const [name, saved] of Object.entries(files)) writeFileSync(join(folder, name), saved);
  const running = start("chat");
  const calls = Object.keys(files).map((file_path) => `call write_file ${JSON.stringify({ file_path, content })}\nn\n`);
  running.child.stdin.end(calls.join(""));
  const [, plain, huge, document] = (await running.done).stdout.split("Tool: ");
  expect(plain).toContain(`"content": ${JSON.stringify(content)}`);
  expect(huge).toContain(`@@\n${"-line\n".repeat(100)}… and 4900 more removed\n+one\n+two\n`);
  expect(document).toContain('Changes to "a.pdf" (from the arguments alone');
});

test.skipIf(!hasPython)("the chat drops an approval's prompt when it is answered elsewhere", async () => {
  const { inTerminal, myelin, lastSent } = await withModel();
  const id = randomUUID();
  const { type, says, done } = inTerminal(undefined, "chat", "--session", id);
  await says("you> ");
  type('call write_file {"file_path":"a.txt","content":""}\r');
  await says("(y/n): ");
  type("half typed");
  await myelin("resume", `session-${id}`, "--value", '{"approved":false}');
  await says("no longer open");
  await says("Result: tool 'write_file' disapproved");
  type("exit\r");
  expect([(await done).code, lastSent().length]).toEqual([0, 2]);
});
