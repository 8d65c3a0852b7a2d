import { realpathSync } from "node:fs";
import { localDisk } from "myelin";
import { expect, onTestFinished, test, vi } from "vitest";
import { failureOf } from "../support/helpers.ts";
import { isAlive, launch, ROOT } from "../support/processes.ts";
import { diskWith, folderWith } from "./support.ts";

const WITH_CHILD = "sleep 600 & echo $!; wait";
const ends = (pid) => expect.poll(() => isAlive(Number(pid))).toBe(false);

test("a command starts in the root with no input, and gives its output, errors and exit code", async () => {
  const root = folderWith();
  expect(await localDisk({ root }).execute({ command: "cat; pwd; echo bad >&2; exit 3" })).toEqual({
    output: `${realpathSync(root)}\nbad\n`,
    exitCode: 3,
    truncated: false,
  });
});

test("it inherits no secret, whatever its name", async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const name of ["OPENAI_API_KEY", "DATABASE_URL"]) vi.stubEnv(name, "made-up-secret");
  const { output } = await diskWith({}, { env: { GIVEN: "yes" } }).execute({ command: "env" });
  expect(output).not.toContain("made-up-secret");
  expect(output.split("\n")).toEqual(expect.arrayContaining(["GIVEN=yes", `PATH=${process.env.PATH}`]));
});

test("output and time are limited, and nothing outlives its command", async () => {
  expect(await diskWith({}, { maxOutput: 4 }).execute({ command: "seq 100000" })).toEqual({
    output: "1\n2\n",
    exitCode: 0,
    truncated: true,
  });
  expect(await diskWith({}, { commandTimeout: 50 }).execute({ command: "sleep 600" })).toMatchObject({
    output: expect.stringContaining("timed out after 50ms"),
    exitCode: 124,
  });
  await ends((await diskWith({}).execute({ command: "sleep 600 & echo $!" })).output);
});

test("output comes while the command runs, and a cancel kills its children too", async () => {
  const cancel = new AbortController();
  const stream = diskWith({}).executeStreaming({ command: WITH_CHILD }, { signal: cancel.signal });
  const { output: pid } = (await stream.next()).value;
  expect(isAlive(Number(pid))).toBe(true);
  cancel.abort(new Error("enough"));
  await ends(pid);
  expect((await failureOf(stream.next())).message).toBe("enough");
});

test("a command dies with a worker that is killed outright", async () => {
  const script = `import { localDisk } from "myelin";
    for await (const { output } of localDisk().executeStreaming({ command: "${WITH_CHILD}" })) console.log(output);`;
  const worker = launch(process.execPath, ["--input-type=module", "-e", script], { cwd: ROOT });
  await worker.says("\n");
  expect(isAlive(Number(worker.output.stdout))).toBe(true);
  await worker.kill();
  await ends(worker.output.stdout);
});
