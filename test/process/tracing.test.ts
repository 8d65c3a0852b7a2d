import { join } from "node:path";
import { expect, test } from "vitest";
import { temporalClient } from "../support/engines.ts";
import { otlpReceiver } from "../support/otlp.ts";
import { project, ROOT } from "../support/processes.ts";

const MODULE = join(ROOT, "test/fixtures/deep.ts");
const run = ({ myelin }, id) => myelin("run", MODULE, "boss", "--input", '"Go"', "--id", id);
const approve = ({ myelin }, id) => myelin("resume", id, "--value", '{"approved":true}', "--module", MODULE);

/** A command gives its exporter three seconds by the clock, which a busy machine can use up before the receiver has read anything. */
const ON_A_BUSY_MACHINE = { retry: 2 };

test("an approval three agents deep is answered after kill -9, and no model call repeats", async () => {
  const { start, ledger } = project();
  const client = await temporalClient({ onWarning() {} });
  const worker = () => start("worker", MODULE, "--task-queue", client.taskQueue);
  const first = worker();
  const started = await client.start("boss", "Go");
  const [{ id, path }] = await started.waitForInterrupts();
  expect(path).toEqual(["tools", "manager", "tools", "clerk", "tools", "pay"]);
  await first.kill();
  await started.resume(id, { approved: true });
  worker();
  expect(await started.result()).toMatchObject({ text: "paid", usage: { totalTokens: 21 } });
  expect(ledger()).toEqual(["boss 1", "manager 1", "clerk 1", "pay", "clerk 3", "manager 3", "boss 3"]);
});

test("two processes make one trace of a run, and send it before they exit", ON_A_BUSY_MACHINE, async () => {
  const { url, spans } = await otlpReceiver();
  const place = project({ env: { OTEL_EXPORTER_OTLP_ENDPOINT: url } });
  const id = `traced-${Math.random()}`;
  expect((await run(place, id)).code).toBe(3);
  expect(spans.map(({ name }) => name)).toEqual(Array(3).fill("chat tiny"));
  expect((await approve(place, id)).code).toBe(0);

  const pathTo = ({ name, parent }) => (parent ? `${pathTo(spans.find(({ id }) => id === parent))} > ${name}` : name);
  const byName = (wanted) => spans.findLast(({ name }) => name === wanted);
  expect([
    spans.length,
    new Set(spans.map(({ id }) => id)).size,
    new Set(spans.map(({ trace }) => trace)).size,
  ]).toEqual([12, 12, 1]);
  expect(pathTo(byName("execute_tool pay"))).toBe(
    "invoke_agent boss > execute_tool manager > invoke_agent manager > execute_tool clerk > invoke_agent clerk > execute_tool pay",
  );
  expect(pathTo(spans[0])).toBe("invoke_agent boss > chat tiny");
  expect(byName("invoke_agent boss").start).toBeLessThanOrEqual(spans[0].start);
  expect(byName("chat tiny").attributes).toMatchObject({
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": "fixed",
    "gen_ai.request.model": "tiny",
    "gen_ai.usage.input_tokens": 5,
    "gen_ai.usage.output_tokens": 2,
    "gen_ai.conversation.id": id,
  });
  expect(JSON.stringify(spans)).not.toContain("secret");
});

test(
  "CozeLoop is switched on by its variables, and content goes to OpenTelemetry if it is asked for",
  ON_A_BUSY_MACHINE,
  async () => {
    const [coze, otel] = [await otlpReceiver(), await otlpReceiver()];
    const env = { COZELOOP_API_TOKEN: "made-up", COZELOOP_WORKSPACE_ID: "42", COZELOOP_API_BASE_URL: coze.url };
    await run(
      project({ env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: otel.url, WITH_CONTENT: "1" } }),
      `coze-${Math.random()}`,
    );
    expect(coze.requests[0]).toMatchObject({
      url: "/v1/loop/opentelemetry/v1/traces",
      headers: { authorization: "Bearer made-up", "cozeloop-workspace-id": "42" },
    });
    expect(coze.spans[1].attributes).toMatchObject({
      "cozeloop.span_type": "model",
      "cozeloop.input": expect.stringContaining("secret"),
    });
    expect(JSON.parse(otel.spans[0].attributes["gen_ai.input.messages"])).toEqual([
      { role: "user", parts: [{ type: "text", content: "Go" }] },
    ]);
  },
);

test("a back end that never answers fails no run", async () => {
  const { url, requests } = await otlpReceiver({ hangs: true });
  const place = project({ env: { OTEL_EXPORTER_OTLP_ENDPOINT: url } });
  // A command waits only so long for its exporter, which on a busy machine may not have sent anything by then.
  for (let round = 0; round < 5 && requests.length <= 1; round++) {
    const id = `unheard-${Math.random()}`;
    await run(place, id);
    expect(await approve(place, id)).toMatchObject({ code: 0, stdout: expect.stringContaining('"paid"') });
  }
  expect(requests.length).toBeGreaterThan(1);
});
