import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { extract } from "tar";
import { expect, test } from "vitest";
import { project, REFUND, ROOT } from "../support/processes.ts";

test("the packed package works outside the checkout: its command, entries, types and workflow bundle", async () => {
  const { folder, node } = project();
  const packing = ["pack", "--ignore-scripts", "--json", "--pack-destination", folder];
  const [{ filename }] = JSON.parse(execFileSync("npm", packing, { cwd: ROOT, encoding: "utf8" }));
  const installed = join(folder, "node_modules/myelin");
  mkdirSync(installed, { recursive: true });
  await extract({ file: join(folder, filename), cwd: installed, strip: 1 });
  expect(readFileSync(join(installed, "dist/workflow-bundle.js"), "utf8")).not.toContain(ROOT);

  // What npm would install, and nothing else, without going to a registry.
  const manifest = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"));
  for (const name of [...Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }), "@types/node"]) {
    const link = join(folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), link);
  }

  // As `npm init` leaves it, a project is CommonJS.
  writeFileSync(join(folder, "package.json"), "{}");
  copyFileSync(REFUND, join(folder, "refund.ts"));
  const run = await node(
    join(installed, manifest.bin.myelin),
    "run",
    "refund.ts",
    "refund",
    "--input",
    '{"order":"A7"}',
  ).done;
  expect(run).toMatchObject({ code: 3, stdout: expect.stringContaining("approve-1") });

  writeFileSync(
    join(folder, "main.mts"),
    `import { batch } from "myelin";
    import type { Run } from "myelin/client";
    import { inMemory } from "myelin/testing";
    import { startEmbedded } from "myelin/worker";
    import type { invoke } from "myelin/workflow";
    export type Invoke = typeof invoke;
    const lengths = batch("lengths", (text: string) => text.length);
    const app = await startEmbedded({ runnables: [lengths], taskQueue: "packed" });
    const run: Run<number[]> = await app.client.start(lengths, ["abc"]);
    console.log(await run.result(), await inMemory().invoke(lengths, ["ab"]));
    await app.close();`,
  );
  const compiling = [
    "main.mts",
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--types",
    "node",
    "--skipLibCheck",
  ];
  expect(await node(join(ROOT, "node_modules/typescript/bin/tsc"), ...compiling).done).toMatchObject({
    code: 0,
    stdout: "",
  });
  expect(await node("main.mjs").done).toMatchObject({ code: 0, stdout: expect.stringMatching(/3.*2/) });
});
