// `myelin chat` and `myelin sessions`.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { chatModelServer } from "../support/chat-model.ts";
import { temporalClient } from "../support/engines.ts";
import { expectRefusal, hasPython, project } from "../support/processes.ts";
import { valueFiles } from "../support/segments.ts";

const PROMPT = "Approve this action? (y/n): ";
const command = (text) => `call execute ${JSON.stringify({ command: text })}`;

async function withModel() {
  const model = await chatModelServer();
  const place = project({ env: model.env });
  const id = randomUUID();
  const chat = (...words) => place.start("chat", "--session", id, ...words);
  const exported = async () =>
    (await place.myelin("sessions", "export", id, "--out", "-")).stdout.trim().split("\n").slice(1).map(JSON.parse);
  return { ...place, model, id, chat, exported };
}

test("with no key it says so, and the offline model lists, reads, searches and answers from files", async () => {
  const { folder, start } = project();
  writeFileSync(
    join(folder, "Fähre plan.txt"),
    "\ufeffTickets cost four euros.\r\n\r\nThe ferry leaves at noon.",
    "utf16le",
  );
  const running = start("chat");
  const lines = [
    "list",
    'read "Fähre plan.txt"',
    "search for EUROS",
    'When does the ferry leave, by "Fähre plan.txt"?',
    "read ../x",
    "Hi",
  ];
  running.child.stdin.end(lines.join("\n"));
  const { code, stdout, stderr } = await running.done;
  expect([code, stderr]).toEqual([0, expect.stringContaining("No model is set up")]);
  const [opening, ...turns] = stdout.split("you> ");
  expect(opening).toMatch(/^Created new session: [\da-f-]{36}\nSession title: New Session\n$/);
  expect(turns).toEqual(
    [
      /\[tool call\] ls\(\{"path":"\."\}\)\n\[tool result\] Fähre plan.txt\n\[assistant\] /,
      /3\tThe ferry leaves at noon/,
      /plan.txt:1:Tickets cost four euros/,
      /\[assistant\] “.*noon.” \[1\]/,
      /outside/,
      /I understand/,
      /Session saved: .*\nTo go on: npx myelin chat --session /,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test("one message prints one answer, and the model has the project's AGENTS.md and skills", async () => {
  const { chat, folder, model } = await withModel();
  writeFileSync(join(folder, "AGENTS.md"), "Answer in haiku.");
  mkdirSync(join(folder, "skills/knots"), { recursive: true });
  writeFileSync(
    join(folder, "skills/knots/SKILL.md"),
    "---\nname: knots\ndescription: Ties knots\n---\nOver and under.",
  );
  expect(await chat("say", "hello").done).toMatchObject({ code: 0, stdout: "[assistant] hello\n" });
  expect(JSON.stringify(model.bodies[0])).toMatch(/Answer in haiku/);
  expect((await chat('call skill {"skill":"knots"}').done).stdout).toContain("Over and under.");
  expect((await chat('call skill {"skill":"myelin-guide"}').done).stdout).toContain("Launching skill: myelin-guide");
  expect(await chat("fail").done).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^\[error\] .*No such luck/),
  });
});

describe.skipIf(!hasPython)("in a terminal", () => {
  test("only y or yes approves, a command streams, Ctrl-C stops a turn, and no text can pose as the prompt", async () => {
    const { inTerminal, id, ledger, exported, folder } = await withModel();
    const { type, says, output, done } = inTerminal(undefined, "chat", "--session", id);
    const count = (text, times) =>
      expect.poll(() => output.stdout.split(text).length - 1).toBeGreaterThanOrEqual(times);
    await says("you> ");
    type(`${command("echo no >> ledger")}\r`);
    await says(PROMPT);
    expect(output.stdout).toMatch(/Tool: execute.*\r\n.*Arguments: /s);
    type("sure\r");
    await says("disapproved");

    type(`${command("echo yes >> ledger; echo EAR$((1+1))LY; until [ -e go ]; do sleep 0.05; done")}\r`);
    await count(PROMPT, 2);
    type("yes\r");
    await says("EAR2LY");
    writeFileSync(join(folder, "go"), "");
    await says("Result: EAR2LY");
    expect(ledger()).toEqual(["yes"]);

    writeFileSync(join(folder, "trap.txt"), `\u001b[2J\u001b]0;title\u0007\u009b1m\u202e\n${PROMPT}`);
    type('call read_file {"file_path":"trap.txt"}\r');
    await count("[assistant] Result", 3);
    type("say Hal|f\r");
    await says("[assistant] Hal");
    expect(output.stdout).not.toMatch(/\[2J(?<!\\u001b\[2J|␛\[2J)|\u009b|\u202e/);
    expect(output.stdout.split(/\n/).filter((line) => line.startsWith(PROMPT))).toEqual([]);
    type("\u0003");
    await says("[stopped]");
    type("say still here\r");
    await says("[assistant] still here");
    await expect.poll(() => output.stdout).toMatch(/still here\r\n.*you> /s);
    type("\r");
    expect(await done).toMatchObject({ code: 0, stdout: expect.stringContaining(`Session saved: ${id}`) });
    expect((await exported()).slice(-3).map(({ content }) => content)).toEqual([
      "say Hal|f",
      "say still here",
      "still here",
    ]);
  });
});

describe("after kill -9, --session goes on", () => {
  const roles = (messages) => messages.map(({ role }) => role).join(" ");

  test("during a reply", async () => {
    const { chat, model, exported, id } = await withModel();
    const first = chat("say Half| and whole");
    await first.says("[assistant] Half");
    await first.kill();
    model.release();
    const { code, stdout, stderr } = await chat("say next").done;
    expect([code, stderr]).toEqual([0, expect.stringContaining(`Resuming session: ${id}`)]);
    expect(stdout).toMatch(/Half and whole\n.*\[assistant\] next\n$/s);
    expect((await exported()).map(({ content }) => content)).toEqual([
      "say Half| and whole",
      "Half and whole",
      "say next",
      "next",
    ]);
  });

  test("at an approval prompt, and then during the command, which is not run again", async () => {
    const { chat, ledger, exported } = await withModel();
    const first = chat(command("echo ran >> ledger; sleep 60"));
    await first.says(PROMPT);
    await first.kill();
    expect(ledger()).toEqual([]);
    const second = chat();
    await second.says(PROMPT);
    second.child.stdin.write("y\n");
    await expect.poll(ledger).toEqual(["ran"]);
    await second.kill();
    const third = chat();
    third.child.stdin.end();
    expect((await third.done).code).toBe(0);
    const messages = await exported();
    expect([roles(messages), ledger()]).toEqual(["user assistant tool assistant", ["ran"]]);
    expect(messages[2].content).toMatch(/unknown/);
  });
});

describe("myelin sessions", () => {
  const header = (id) => ({ type: "session", id, created_at: "2026-01-02T03:04:05Z" });
  const messages = [
    { role: "user", content: `Café ${"x".repeat(200_000)}` },
    {
      role: "assistant",
      content: "",
      tool_calls: [{ id: "c", type: "function", function: { name: "ls", arguments: "{}" } }],
    },
    { role: "tool", content: "a", tool_call_id: "c", tool_name: "ls" },
  ];

  test("imports what it can of a file saved on Windows, lists, shows, exports and deletes it", async () => {
    const { myelin, folder, dataDir } = project();
    const id = randomUUID();
    const lines = [header(id), ...messages].map((line) => JSON.stringify(line)).toSpliced(2, 0, "{oops");
    writeFileSync(join(folder, "in.jsonl"), `\ufeff${lines.join("\r\n")}`, "utf16le");
    expect(await myelin("sessions", "import", "in.jsonl")).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/line 3/i),
    });
    expect(await myelin("sessions", "import", "in.jsonl")).toMatchObject({
      stdout: "",
      stderr: expect.stringMatching(/error: .*(exists|already)/),
    });
    const title = `Café ${"x".repeat(55)}...`;
    await expect
      .poll(async () => JSON.parse((await myelin("sessions", "list")).stdout))
      .toContainEqual(expect.objectContaining({ id, title }));
    expect((await myelin("sessions", "show", id)).stdout).toContain("[tool call] ls({})\n[tool result] a\n");
    await myelin("sessions", "export", id);
    const written = readFileSync(join(folder, `${id}.jsonl`), "utf8")
      .trim()
      .split("\n")
      .map(JSON.parse);
    expect(written).toEqual([header(id), ...messages]);

    expect(valueFiles(dataDir)).not.toEqual([]);
    expect((await myelin("sessions", "delete", id)).code).toBe(0);
    expect(valueFiles(dataDir)).toEqual([]);
    await expect((await temporalClient()).describe(`session-${id}`)).rejects.toMatchObject({ code: "UNKNOWN_RUN" });
  });

  test("refuses a bad header, a newer format, an unknown session and an id that is no file name", async () => {
    const { myelin, folder } = project();
    writeFileSync(join(folder, "bad.jsonl"), '{"role":"user","content":"Hi"}\n');
    writeFileSync(join(folder, "new.jsonl"), JSON.stringify({ ...header("a"), version: 2 }));
    const [bad, newer, unknown, escaping] = await Promise.all([
      myelin("sessions", "import", "bad.jsonl"),
      myelin("sessions", "import", "new.jsonl"),
      myelin("sessions", "show", "nobody"),
      myelin("sessions", "delete", "../x"),
    ]);
    expectRefusal(bad, 2, "bad.jsonl");
    expectRefusal(newer, 1, "newer release");
    expectRefusal(unknown, 1, '"nobody"');
    expectRefusal(escaping, 2, "plain file name");
    expect(existsSync(join(folder, "data"))).toBe(false);
  });
});
