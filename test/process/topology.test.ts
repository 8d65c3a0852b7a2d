// docker-compose.yml without Docker: its commands, variables, volumes and health checks, as processes on loopback.
import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, inject, test } from "vitest";
import { parse } from "yaml";
import { chatModelServer } from "../support/chat-model.ts";
import { scratchFolder } from "../support/helpers.ts";
import { hasProgram } from "../support/needs.ts";
import { launch, ROOT } from "../support/processes.ts";
import { freePort, hasRedis } from "../support/redis.ts";
import { cardsIn, listenTo } from "../support/service.ts";

const FILE = join(ROOT, "docker-compose.yml");
const TOKEN = "open sesame";
const { services } = parse(readFileSync(FILE, "utf8"), { merge: true });

const hasCompose = hasProgram("docker-compose", "version");

/** Starts the file's services. `given` is what a user would put in `.env`. */
async function topology(given) {
  const [volumes, programs, redisPort] = [scratchFolder(), scratchFolder(), await freePort()];
  symlinkSync(process.env.TEMPORAL_CLI_PATH, join(programs, "temporal"));
  // The server is shared with other tests, and the commands use the default task queue.
  const namespace = randomUUID();

  async function start(name, ...extraArguments) {
    const { command, entrypoint = command, environment = {}, volumes: mounts = [], healthcheck } = services[name];
    const [disk, port] = [scratchFolder(), await freePort()];
    const ownPort = environment.PORT ?? environment.MYELIN_METRICS_ADDRESS?.split(":")[1];
    // As in a container, a path outside the volumes belongs to this process alone.
    function onHost(path) {
      const [source, target] = mounts.map((mount) => mount.split(":")).find(([, at]) => path.startsWith(at)) ?? [];
      if (source?.startsWith(".")) return join(ROOT, source, path.slice(target.length));
      const folder = source ? join(volumes, source, path.slice(target.length)) : join(disk, path);
      mkdirSync(folder, { recursive: true });
      return folder;
    }
    function rewrite(text) {
      if (text === "myelin") return join(ROOT, "bin/myelin.js");
      if (text.startsWith("examples/")) return join(ROOT, text);
      if (text.startsWith("/")) return onHost(text);
      return text
        .replace(new RegExp(`\\b${ownPort}\\b`), port)
        .replace("0.0.0.0", "127.0.0.1")
        .replace("temporal:7233", inject("address"))
        .replace("redis:6379", `127.0.0.1:${redisPort}`)
        .replace(/\$\{(\w+):[-?]([^}]*)\}/, (_, variable, fallback) => given[variable] ?? fallback);
    }
    const env = {
      PATH: programs + delimiter + process.env.PATH,
      HOME: disk,
      ...Object.fromEntries(Object.entries(environment).map(([key, value]) => [key, rewrite(value)])),
      ...(environment.TEMPORAL_NAMESPACE && { TEMPORAL_NAMESPACE: namespace }),
    };
    const run = ([program, ...args]) => launch(program, args, { cwd: disk, env });
    const words = [...(entrypoint[0] === "myelin" ? [process.execPath] : []), ...entrypoint.map(rewrite)];
    const probe = async () => (await run(healthcheck.test.slice(1).map(rewrite)).done).code;
    return { ...run([...words, ...extraArguments]), run, probe, url: `http://127.0.0.1:${port}` };
  }

  const redis = await start("redis", "--port", String(redisPort), "--bind", "127.0.0.1");
  const job = await start("temporal-namespace");
  expect(await job.done).toMatchObject({ code: 0 });
  await redis.says("Ready to accept connections");
  return {
    volumes,
    job,
    start,
    redisKeys: async () => Number((await redis.run(["redis-cli", "-p", String(redisPort), "dbsize"]).done).stdout),
    async ready(name) {
      const running = await start(name);
      await running.says("Ready");
      return running;
    },
  };
}

test.skipIf(!hasRedis)("a large value and a streamed reply outlast the worker that began them", async () => {
  const model = await chatModelServer();
  const { ready, volumes, redisKeys } = await topology({ ...model.env, MYELIN_API_TOKEN: TOKEN });
  const [service, doomed] = await Promise.all([ready("service"), ready("worker")]);
  expect(await service.probe()).toBe(0);
  const send = (method, path, body) =>
    fetch(service.url + path, {
      method,
      body: JSON.stringify(body),
      headers: { authorization: `Bearer ${TOKEN}`, "content-type": "application/json" },
    });
  const json = async (...request) => (await send(...request)).json();
  expect([(await fetch(`${service.url}/runs`)).status, (await send("GET", "/runs")).status]).toEqual([401, 200]);

  // More than Temporal takes in one payload.
  const order = "A".repeat(3_000_000);
  const run = `/runs/${(await json("POST", "/runs", { runnable: "refund", input: { order } })).id}`;
  await expect.poll(async () => (await json("GET", run)).state, { interval: 300 }).toBe("waiting");
  expect(readdirSync(join(volumes, "store/values"))).not.toEqual([]);

  const session = `/sessions/${(await json("POST", "/sessions")).id}`;
  const reply = listenTo(await send("POST", `${session}/chat`, { message: "say Half| and the rest" }));
  await expect.poll(() => cardsIn(reply.messages).at(-1)).toBe("Agent: Half");
  await expect.poll(redisKeys).toBeGreaterThan(0);

  // The second worker comes only now, so the first is sure to hold the run and the model call.
  await ready("worker");
  await doomed.kill();
  model.release();
  expect((await send("POST", `${run}/resume`, { value: true })).status).toBe(204);
  const replies = cardsIn(await reply.done).filter((card) => card.startsWith("Agent"));
  expect(replies).toEqual(["Agent: Half and the rest"]);
  expect(model.bodies).toHaveLength(2);
  await expect.poll(async () => (await json("GET", run)).state, { interval: 300 }).toBe("completed");
  const { result } = await json("GET", run);
  expect([result.paid, result.order === order]).toEqual([4200, true]);
});

test.skipIf(!hasRedis)("a worker's health check passes while it lives, with no optional variable set", async () => {
  const worker = await (await topology({})).ready("worker");
  expect(await worker.probe()).toBe(0);
  await worker.kill();
  expect(await worker.probe()).toBe(1);
});

test.skipIf(!hasRedis)("the namespace keeps closed runs for ten years, and its job can run again", async () => {
  const { start, job } = await topology({});
  expect(await (await start("temporal-namespace")).done).toMatchObject({ code: 0 });
  const { stdout } = await job.run(["temporal", "operator", "namespace", "describe", "--output", "json"]).done;
  expect(JSON.parse(stdout).config.workflowExecutionRetentionTtl).toBe(`${10 * 365 * 24 * 60 * 60}s`);
});

test("images are pinned, ports are on loopback, and whatever keeps running has a health check", () => {
  for (const [name, { image, ports = [], restart, healthcheck }] of Object.entries(services)) {
    if (image) expect(image, name).toMatch(/:\d+\.\d+/);
    for (const port of ports) expect(port, name).toMatch(/^127\.0\.0\.1:/);
    if (restart === "unless-stopped") expect(healthcheck?.test, name).toBeDefined();
  }
  // Either would keep it from scaling.
  expect([services.worker.ports, services.worker.container_name]).toEqual([undefined, undefined]);
});

test.skipIf(!hasCompose)("docker-compose accepts the file, but not without a token", async () => {
  // Another project folder, so that a developer's .env is not read.
  const args = ["--file", FILE, "--project-directory", scratchFolder(), "config"];
  const config = (env) => launch("docker-compose", args, { env: { PATH: process.env.PATH, ...env } }).done;
  const [accepted, refused] = await Promise.all([config({ MYELIN_API_TOKEN: TOKEN }), config({})]);
  expect(accepted).toMatchObject({ code: 0, stderr: "" });
  expect(parse(accepted.stdout).services.service.environment.MYELIN_API_TOKEN).toBe(TOKEN);
  expect(refused.code).not.toBe(0);
  expect(refused.stderr).toContain("MYELIN_API_TOKEN");
});
