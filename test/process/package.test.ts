import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { extract } from "tar";
import { beforeAll, expect, test } from "vitest";
import { scratchFolder } from "../support/helpers.ts";
import { project, ROOT } from "../support/processes.ts";

const TSC = join(ROOT, "node_modules/typescript/bin/tsc");
let tarball: string;

beforeAll(() => {
  const folder = scratchFolder();
  const packing = ["pack", "--ignore-scripts", "--json", "--pack-destination", folder];
  tarball = join(folder, JSON.parse(execFileSync("npm", packing, { cwd: ROOT, encoding: "utf8" }))[0].filename);
});

/** An empty project as `npm install <tarball>` leaves it, without going to a registry. It is CommonJS. */
async function install() {
  const { folder, node } = project();
  const installed = join(folder, "node_modules/myelin");
  mkdirSync(installed, { recursive: true });
  await extract({ file: tarball, cwd: installed, strip: 1 });
  const { bin, dependencies, peerDependencies, peerDependenciesMeta } = JSON.parse(
    readFileSync(join(installed, "package.json"), "utf8"),
  );
  const peers = Object.keys(peerDependencies).filter((name) => !peerDependenciesMeta[name]?.optional);
  for (const name of [...Object.keys(dependencies), ...peers, "@types/node"]) {
    const link = join(folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), link);
  }
  writeFileSync(join(folder, "package.json"), JSON.stringify({ dependencies: { myelin: "file:../myelin.tgz" } }));
  return { folder, installed, node, start: (...args) => node(join(installed, bin.myelin), ...args) };
}

test("installed from the tarball, init writes a project that compiles and runs", async () => {
  const { folder, installed, node, start } = await install();
  expect(readFileSync(join(installed, "dist/workflow-bundle.js"), "utf8")).not.toContain(ROOT);
  expect(JSON.parse((await start("init").done).stdout)).toMatchObject({ kept: ["package.json"] });
  expect(await node(TSC).done).toMatchObject({ code: 0, stdout: "" });

  const id = randomUUID();
  const run = await start("run", "app.ts", "refund", "--input", '{"order":"A7"}', "--id", id).done;
  expect(run).toMatchObject({ code: 3, stdout: expect.stringContaining("approve-1") });
  const resumed = await start("resume", id, "--value", "true", "--module", "app.ts").done;
  expect(resumed).toMatchObject({ code: 0, stdout: expect.stringContaining('"paid":4200') });

  // A project in a new folder is a module, and gets Myelin from where this one did.
  await start("init", "second").done;
  const { dependencies } = JSON.parse(readFileSync(join(folder, "second/package.json"), "utf8"));
  expect(dependencies.myelin).toBe(`file:${join(folder, "../myelin.tgz")}`);
  expect(await node(TSC, "--project", "second").done).toMatchObject({ code: 0, stdout: "" });
});

test("installed from the tarball, the chat answers offline", async () => {
  const { start } = await install();
  expect(await start("chat", "hello").done).toMatchObject({ code: 0, stdout: expect.stringContaining("offline") });
});

test("installed from the tarball, the service serves the page with its scripts and styles", async () => {
  const service = (await install()).start("serve", "--task-queue", randomUUID());
  await service.says("Ready.");
  const [, url] = /Myelin: (\S+)/.exec(service.output.stderr);
  const page = await fetch(url);
  expect([page.status, page.headers.get("content-type")]).toEqual([200, expect.stringContaining("text/html")]);
  const assets = [...(await page.text()).matchAll(/(?:src|href)="([^":]+\.(?:js|css))"/g)].map(([, path]) => path);
  expect(assets).toContainEqual(expect.stringMatching(/\.js$/));
  for (const path of assets) {
    const asset = await fetch(new URL(path, url));
    expect([asset.status, asset.headers.get("content-type")]).toEqual([200, expect.stringMatching(/javascript|css/)]);
  }
});

test("installed from the tarball, the entries load, and their types resolve under nodenext and bundler", async () => {
  const { folder, node } = await install();
  writeFileSync(
    join(folder, "main.mts"),
    `import { batch } from "myelin";
    import type { Run } from "myelin/client";
    import { createHandler } from "myelin/server";
    import { inMemory } from "myelin/testing";
    import { startEmbedded } from "myelin/worker";
    import type { invoke } from "myelin/workflow";
    export type Invoke = typeof invoke;
    const lengths = batch("lengths", (text: string) => text.length);
    const app = await startEmbedded({ runnables: [lengths], taskQueue: "packed" });
    createHandler({ client: app.client, runnables: [lengths], authenticate: () => undefined });
    const run: Run<number[]> = await app.client.start(lengths, ["abc"]);
    // @ts-expect-error: the input is a list of texts, and would take anything if a declaration were missing
    const wrong = () => app.client.start(lengths, [1]);
    console.log(await run.result(), await inMemory().invoke(lengths, ["ab"]));
    await app.close();`,
  );
  const compile = (...flags) =>
    node(TSC, "main.mts", "--strict", "--target", "es2022", "--types", "node", ...flags).done;
  // Myelin's own declarations are checked too: they must name no package that is optional or for development.
  expect(await compile("--module", "preserve", "--moduleResolution", "bundler", "--noEmit")).toMatchObject({
    code: 0,
    stdout: "",
  });
  expect(await compile("--module", "nodenext", "--skipLibCheck")).toMatchObject({ code: 0, stdout: "" });
  expect(await node("main.mjs").done).toMatchObject({ code: 0, stdout: expect.stringMatching(/3.*2/) });
});

test.each([
  ["esm", "mjs"],
  ["cjs", "cjs"],
])(
  "installed from the tarball, a web app bundles as %s with no flags, and runs without node_modules",
  async (format, suffix) => {
    const { folder } = await install();
    const contents = `import * as myelin from "myelin";
    import { connect, isMyelinError } from "myelin/client";
    import { createHandler } from "myelin/server";
    async function main() {
      const client = await connect({ taskQueue: "bundled" });
      const runnables = [myelin.batch("lengths", (text) => text.length)];
      const handler = createHandler({ client, runnables, authenticate: () => ({ user: "ada" }) });
      const body = JSON.stringify({ runnable: "lengths", input: [] });
      const started = await handler(new Request("http://app.test/runs", { method: "POST", body, headers: { "content-type": "application/json" } }));
      await client.temporal.workflow.getHandle((await started.json()).id).terminate();
      const error = await myelin.claude({ apiKey: "none" }).generate([myelin.userMessage("Hi")]).catch((error) => error);
      console.log(Object.keys(myelin).length > 50, started.status, isMyelinError(error) && error.code);
      await client.close();
    }
    main();`;
    const elsewhere = project();
    const outfile = join(elsewhere.folder, `app.${suffix}`);
    const { warnings, metafile } = await build({
      stdin: { contents, resolveDir: folder },
      bundle: true,
      platform: "node",
      format,
      outfile,
      metafile: true,
    });
    expect([
      warnings,
      Object.keys(metafile.inputs).filter((path) => /@temporalio\/(worker|core-bridge)|libsql/.test(path)),
    ]).toEqual([[], []]);
    expect(await elsewhere.node(outfile).done).toEqual({ code: 0, stdout: "true 201 MISSING_PACKAGE\n", stderr: "" });
  },
);
