import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { mcp, safeTools, toolsNode } from "myelin";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { inProcess, onTemporal } from "../support/engines.ts";
import { failureOf, quickRetry, scratchFolder, thrownBy, withShortLimit } from "../support/helpers.ts";
import { everythingOverHttp, everythingOverStdio, fixtureServer, toolsByName, toolsetOf } from "../support/mcp.ts";
import { isAlive, launch, ROOT } from "../support/processes.ts";
import { asking, contents, loopback, runAlone } from "../support/tools.ts";

const script = (source, cwd = ROOT) => launch(process.execPath, ["--input-type=module", "-e", source], { cwd });

describe.each([
  ["stdio", async () => everythingOverStdio],
  ["HTTP", async () => ({ url: (await everythingOverHttp()).url })],
])("the reference server over %s", (_transport, address) => {
  test("its tools run on Temporal, with text, images, resources, structured content and errors", async () => {
    const tools = await toolsetOf({ ...(await address()), prefix: "e_" }).tools();
    const named = (name) => tools.find((tool) => tool.name === `e_${name}`);
    expect(named("get-sum")).toMatchObject({ idempotent: true, parameters: { required: ["a", "b"] } });
    expect(named("toggle-simulated-logging").idempotent).toBe(false);
    expect(named("simulate-research-query")).toBeUndefined();

    const node = toolsNode({ tools, middleware: [safeTools()] });
    const message = asking(
      ["e_get-sum", { a: 2, b: 3 }],
      "e_get-tiny-image",
      ["e_get-structured-content", { location: "Chicago" }],
      ["e_get-resource-reference", { resourceType: "Text", resourceId: 1 }],
      ["e_get-resource-links", { count: 1 }],
      ["e_get-sum", { a: 2, b: "3" }],
      ["e_get-resource-reference", { resourceId: -1 }],
    );
    const [sum, image, structured, resource, link, misfit, refused] = await (await onTemporal(node)).invoke(
      node,
      message,
    );
    expect(sum.content).toContain("is 5");
    expect(image.parts).toEqual([{ type: "image", mimeType: "image/png", data: expect.stringMatching(/^iVBOR/) }]);
    expect(JSON.parse(structured.content)).toHaveProperty("temperature");
    expect(resource.content).toMatch(/\[resource demo:\S+\/1\]\nResource 1/);
    expect(link.content).toMatch(/\[resource demo:\S+\] \S+/);
    expect(misfit.content).toMatch(/^\[tool error\] Invalid arguments for tool 'e_get-sum': b: /);
    expect(refused.content).toMatch(/^\[tool error\] .*resourceId/);
  });

  test("reports of progress keep a call alive beyond the timeout", async () => {
    const server = await address();
    const result = await withShortLimit(async (timeout) => {
      const tools = await toolsByName({ ...server, timeout, connectTimeout: "30s" });
      return runAlone(tools["trigger-long-running-operation"], { duration: (1.5 * timeout) / 1000, steps: 15 });
    });
    expect(result).toContain("completed");
  });

  test("left open, it does not keep the process from exiting, and close() can be awaited", async () => {
    const using = `import { mcp } from "myelin";
      const server = mcp({ ...${JSON.stringify(await address())}, include: ["echo"] });
      const echo = async (message) => console.log(await (await server.tools())[0].run({ message }, {}));
      await echo("one");
      await server.close();
      await echo("two");`;
    expect(await script(using).done).toEqual({ code: 0, stdout: "Echo: one\nEcho: two\n", stderr: "" });
  });
});

describe("over stdio", () => {
  test("a server gets the variables that it is given, and not the worker's keys", async () => {
    vi.stubEnv("OPENAI_API_KEY", "made-up-key");
    onTestFinished(() => vi.unstubAllEnvs());
    const tools = await toolsByName({ ...everythingOverStdio, env: { GIVEN: "yes", UNSET: undefined } });
    const env = JSON.parse(await runAlone(tools["get-env"]));
    expect(env).toMatchObject({ GIVEN: "yes", PATH: process.env.PATH });
    expect(Object.keys(env).filter((name) => /OPENAI|UNSET/.test(name))).toEqual([]);
  });

  test("one server serves all calls, every page is listed, and names are made fit for models", async () => {
    const { options, pids } = fixtureServer();
    const toolset = toolsetOf(options);
    const [tools] = await Promise.all([toolset.tools(), toolset.tools()]);
    const long = expect.stringMatching(/^[a-z]{55}_[\da-f]{8}$/);
    expect(tools.map(({ name }) => name)).toEqual(["pid", "odd_name", "hang", "freeze", "die", "flaky", long]);
    const node = toolsNode({ tools });
    const results = await (await inProcess(node)).invoke(node, asking("pid", ["pid", { word: "x" }], tools[6].name));
    expect(pids()).toHaveLength(1);
    expect(contents(results)).toEqual([String(pids()[0]), String(pids()[0]), "long"]);
    await toolset.close();
    expect(isAlive(pids()[0])).toBe(false);
  });

  test("include picks tools, and a misspelt one is an error", async () => {
    const { options } = fixtureServer();
    expect(Object.keys(await toolsByName({ ...options, include: ["odd.name"] }))).toEqual(["odd_name"]);
    expect(await failureOf(toolsByName({ ...options, include: ["pdi"] }))).toMatchObject({
      code: "UNKNOWN_TOOL",
      message: expect.stringMatching(/"pdi".*"fixture".*"pid"/),
    });
  });

  test("audio, binary resources and structured content alone are carried", async () => {
    const { odd_name: give } = await toolsByName(fixtureServer().options);
    const audio = { type: "audio", data: "AAAA", mimeType: "audio/wav" };
    const blob = (uri, mimeType) => ({ type: "resource", resource: { uri, mimeType, blob: btoa("abc") } });
    const content = [audio, blob("x://a/b.pdf", "application/pdf"), blob("x://c", "text/plain")];
    expect(await runAlone(give, { result: { content, structuredContent: { n: 1 } } })).toMatchObject({
      content: '[resource x://a/b.pdf]\n[resource x://c]\nabc\n{"n":1}',
      parts: [audio, { type: "file", name: "b.pdf", mimeType: "application/pdf", data: btoa("abc") }],
    });
    const result = { isError: true, content: [{ type: "text", text: "No such order" }] };
    expect(await failureOf(runAlone(give, { result }))).toMatchObject({
      code: "TOOL_FAILED",
      message: "No such order",
    });
  });

  test("a call that the server dies on is not repeated, and the next call starts it again", async () => {
    const { options, ledger, pids } = fixtureServer({ KEY: "made-up-secret-key" });
    const { die, pid } = await toolsByName(options);
    const node = toolsNode({ tools: [die, pid], sequential: true, middleware: [safeTools()] });
    const [died, next] = contents(await (await inProcess(node)).invoke(node, asking("die", "pid")));
    expect(died).toMatch(/"fixture" failed to run "die".*may or may not.*Out of cheese. My key is \[redacted\]$/);
    expect(next).toBe(String(pids()[1]));
    expect(ledger().filter((line) => line === "tools/call die")).toHaveLength(1);
  });

  test("an idempotent call that the server dies on is retried", async () => {
    const node = toolsNode({ tools: await toolsetOf({ ...fixtureServer().options, ...quickRetry }).tools() });
    expect(contents(await (await inProcess(node)).invoke(node, asking("flaky")))).toEqual(["recovered"]);
  });

  test.each([
    ["initialize", "connect", { connectTimeout: "1s" }],
    ["tools/list", "list its tools", { timeout: "1s" }],
  ])("a server that never answers %s times out", async (IGNORE, action, limit) => {
    expect(await failureOf(toolsByName({ ...fixtureServer({ IGNORE }).options, ...limit }))).toMatchObject({
      code: "TIMEOUT",
      message: `MCP server "fixture" failed to ${action}: no answer came within 1s.`,
    });
  });

  test("a hung call times out, and the server is replaced only if it is hung as a whole", async () => {
    const { options, pids } = fixtureServer();
    const { hang, freeze, pid } = await toolsByName({ ...options, timeout: "1s" });
    expect(await failureOf(runAlone(hang))).toMatchObject({
      code: "TIMEOUT",
      message: expect.stringMatching(/fixture/),
    });
    expect(await runAlone(pid)).toBe(String(pids()[0]));
    expect((await failureOf(runAlone(freeze))).code).toBe("TIMEOUT");
    expect(await runAlone(pid)).toBe(String(pids()[1]));
    await expect.poll(() => isAlive(pids()[0])).toBe(false);
  });

  test("cancelling a run cancels its call on the server", async () => {
    const { options, ledger } = fixtureServer();
    const node = toolsNode({ tools: await toolsetOf(options).tools() });
    const run = await (await inProcess(node)).start(node, asking("hang"));
    await expect.poll(ledger).toContain("tools/call hang");
    await run.cancel();
    await expect.poll(ledger).toContain("notifications/cancelled");
  });

  test("a cancel ends the wait for a server to start, and close() ends that server", async () => {
    const { options, ledger, pids } = fixtureServer({ IGNORE: "initialize" });
    const [toolset, cancel] = [toolsetOf(options), new AbortController()];
    const listing = failureOf(toolset.tools({ signal: cancel.signal }));
    await expect.poll(ledger).toContain("initialize");
    cancel.abort(new Error("enough"));
    expect((await listing).message).toBe("enough");
    await toolset.close();
    expect(isAlive(pids()[0])).toBe(false);
  });

  test.each(["exits", "is killed"])("even a stubborn server ends when its worker %s", async (end) => {
    const { options, pids } = fixtureServer({ STUBBORN: "1" });
    const worker = script(`import { mcp } from "myelin";
      await mcp(${JSON.stringify(options)}).tools();
      console.log("listed");
      process.stdin.resume();`);
    await worker.says("listed");
    expect(isAlive(pids()[0])).toBe(true);
    if (end === "exits") worker.child.stdin.end();
    else worker.kill();
    expect((await worker.done).code).toBe(end === "exits" ? 0 : null);
    await expect.poll(() => isAlive(pids()[0])).toBe(false);
  });

  test("a missing command or folder fails at the first use, and not before", async () => {
    const missing = join(scratchFolder(), "no-such-server");
    expect(await failureOf(toolsetOf({ command: missing }).tools())).toMatchObject({
      code: "MCP_FAILED",
      retryable: false,
      message: expect.stringMatching(/"no-such-server" failed to connect: .*ENOENT/),
    });
    expect((await failureOf(toolsByName({ ...everythingOverStdio, cwd: missing }))).message).toContain(missing);
  });
});

describe("over HTTP", () => {
  /** `answer` may take over any request, by returning something. */
  async function handWritten(answer = () => {}) {
    const sessions = new Set();
    const ran = [];
    let opened = 0;
    const server = await loopback((response, { method: verb, headers, body }) => {
      const { id, method, params } = verb === "POST" ? JSON.parse(body) : {};
      if (answer(response, method)) return;
      const session = method === "initialize" ? `s${++opened}` : headers["mcp-session-id"];
      if (method === "initialize") sessions.add(session);
      if (!sessions.has(session)) return response.writeHead(404).end();
      if (verb === "DELETE") sessions.delete(session);
      if (method === "tools/call") ran.push(session);
      if (id === undefined) return response.writeHead(202).end();
      const result = {
        initialize: { ...params, capabilities: { tools: {} }, serverInfo: { name: "hand", version: "1" } },
        "tools/list": { tools: [{ name: "pay", inputSchema: { type: "object" } }] },
        "tools/call": { content: [{ type: "text", text: "paid" }] },
      }[method];
      response.writeHead(200, { "content-type": "application/json", "mcp-session-id": session });
      response.end(JSON.stringify({ jsonrpc: "2.0", id, result }));
    });
    return { ...server, sessions, ran };
  }

  test("after a session expires, the calls that it turned away run once each on one new session", async () => {
    const { url, sessions, ran, requests } = await handWritten();
    const toolset = toolsetOf({ url, headers: { "x-team": "blue" } });
    const [pay] = await toolset.tools();
    sessions.clear();
    expect(await Promise.all([runAlone(pay), runAlone(pay), runAlone(pay)])).toEqual(["paid", "paid", "paid"]);
    expect(ran).toEqual(["s2", "s2", "s2"]);
    await toolset.close();
    expect(sessions.size).toBe(0);
    expect(new Set(requests.map(({ headers }) => headers["x-team"]))).toEqual(new Set(["blue"]));
  });

  test.each([
    ["a dropped connection", (response) => response.destroy()],
    ["a server error", (response) => response.writeHead(502).end()],
    ["a stream without a reply", (response) => response.writeHead(200, { "content-type": "text/event-stream" }).end()],
  ])("after %s the call is not sent again, and its outcome is called unknown", async (_trouble, misbehave) => {
    const { url, requests } = await handWritten((response, method) => method === "tools/call" && misbehave(response));
    expect(await failureOf(runAlone((await toolsByName({ url })).pay))).toMatchObject({
      code: "MCP_FAILED",
      message: expect.stringContaining("may or may not have taken effect"),
    });
    expect(requests.filter(({ body }) => body.includes("tools/call"))).toHaveLength(1);
  });

  test("a cancelled call is called off, and its stream is closed", async () => {
    let stream = "unopened";
    const { url, requests } = await handWritten((response, method) => {
      if (method !== "tools/call") return false;
      response.writeHead(200, { "content-type": "text/event-stream" }).write(": working\n\n");
      stream = "open";
      return response.on("close", () => {
        stream = "closed";
      });
    });
    const cancel = new AbortController();
    const calling = failureOf(runAlone((await toolsByName({ url })).pay, {}, cancel.signal));
    await expect.poll(() => stream).toBe("open");
    cancel.abort(new Error("enough"));
    expect((await calling).message).toBe("enough");
    await expect.poll(() => stream).toBe("closed");
    await expect.poll(() => requests.at(-1).body).toContain("notifications/cancelled");
  });

  test("a server that refuses every session is given up on", async () => {
    const { url, requests } = await handWritten(
      (reply, method) => method === "tools/call" && reply.writeHead(404).end(),
    );
    expect((await failureOf(runAlone((await toolsByName({ url })).pay))).message).toContain("status 404");
    expect(requests.filter(({ body }) => body.includes("tools/call"))).toHaveLength(2);
  });

  test.each(["initialize", "notifications/initialized", "tools/list"])("a hang at %s times out", async (hung) => {
    const { url, port } = await handWritten((_response, method) => method === hung);
    expect(await failureOf(toolsByName({ url, timeout: "1s" }))).toMatchObject({
      code: "TIMEOUT",
      message: expect.stringContaining(`MCP server "127.0.0.1:${port}"`),
    });
  });

  test("a refused key is final, and is not repeated in the error", async () => {
    const { url } = await handWritten((response) => response.writeHead(401).end("Bad key made-up-secret-key"));
    const headers = { authorization: "Bearer made-up-secret-key" };
    expect(await failureOf(toolsByName({ url, headers }))).toMatchObject({
      code: "MCP_FAILED",
      retryable: false,
      message: expect.stringMatching(/status 401.*Bad key \[redacted\]/),
    });
  });

  test("the reference server's death fails its call before the timeout, and its successor is found", async () => {
    const first = await everythingOverHttp();
    const tools = await toolsByName({ url: first.url, timeout: "10m" });
    const posts = () => first.output.stdout.split("POST").length;
    await runAlone(tools.echo, { message: "before" });
    await expect.poll(posts).toBe(5);
    const calling = failureOf(runAlone(tools["trigger-long-running-operation"], { duration: 600, steps: 6000 }));
    await expect.poll(posts).toBe(6);
    await first.kill();
    expect(await calling).toMatchObject({ code: "MCP_FAILED", retryable: true });
    await everythingOverHttp(first.port);
    expect(await runAlone(tools.echo, { message: "after" })).toBe("Echo: after");
  });
});

test("bad options are refused with their cause", () => {
  for (const [options, cause] of [
    [{}, /either a command/],
    [{ command: "x", url: "http://127.0.0.1:1" }, /either a command/],
    [{ url: "localhost:3000" }, /url of an MCP server/],
    [{ command: "x", args: "-y server" }, /args of MCP server "x"/],
    [{ command: "x", include: "echo" }, /include of MCP server "x"/],
    [{ command: "x", timeout: 0 }, /timeout of MCP server "x"/],
  ]) {
    expect(thrownBy(() => mcp(options))).toMatchObject({
      code: "INVALID_OPTION",
      message: expect.stringMatching(cause),
    });
  }
});

test("without the SDK the package loads, its types hold, and the first use names what to install", async () => {
  const folder = scratchFolder();
  const manifest = readFileSync(join(ROOT, "package.json"), "utf8");
  writeFileSync(join(folder, "package.json"), manifest);
  cpSync(join(ROOT, "dist/src"), join(folder, "dist/src"), { recursive: true });
  for (const name of [...Object.keys(JSON.parse(manifest).dependencies), "zod"]) {
    mkdirSync(dirname(join(folder, "node_modules", name)), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
  }
  const using = `import { mcp } from "myelin";
    await mcp({ command: "unused" }).tools().catch(({ code, message }) => console.log(code, message));`;
  expect((await script(using, folder).done).stdout).toMatch(
    /^MISSING_PACKAGE .*npm install @modelcontextprotocol\/client/,
  );

  const declarations = new Set([join(ROOT, "dist/src/index.d.ts")]);
  for (const file of declarations) {
    const source = readFileSync(file, "utf8");
    expect(source, file).not.toContain("@modelcontextprotocol");
    for (const [, path] of source.matchAll(/"(\.[^"]+)\.js"/g)) declarations.add(join(dirname(file), `${path}.d.ts`));
  }
  expect(declarations).toContain(join(ROOT, "dist/src/tools/mcp/options.d.ts"));
});
