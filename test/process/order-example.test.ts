import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectRefusal, project, ROOT } from "../support/processes.ts";
import { service } from "../support/service.ts";

const shipAt = "2020-01-01T09:00:00Z";

test("the command sends the payment, and an order that cannot be shipped is rolled back", async () => {
  const { start, myelin } = project();
  const id = randomUUID();
  const running = start(
    "run",
    join(ROOT, "examples/order.ts"),
    "order",
    "--id",
    id,
    "--input",
    JSON.stringify({ item: "piano", shipAt }),
  );
  await running.says("waits for a message: declined or paid");
  const sent = await myelin("send", id, "paid", "--value", '{"cents":4200}', "--id", "evt_1");
  expect([sent.code, JSON.parse(sent.stdout)]).toEqual([0, { id, sent: true }]);
  const { code, stderr } = await running.done;
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/refunded 4200 cents.*released piano-.*300 kg is too heavy/s),
  ]);
  expectRefusal(await myelin("send", id, "paid"), 1, "has already ended");
});

test("the service takes the webhook before the order waits for it, and takes it once", async () => {
  const { json } = await service();
  const id = randomUUID();
  await json("POST", "/runs", { runnable: "order", input: { item: "desk", shipAt }, id });
  const webhook = { name: "paid", value: { cents: 4200 }, id: "evt_1" };
  const statusOf = async (body, run = id) => (await json("POST", `/runs/${run}/send`, body)).status;
  expect([
    await statusOf(webhook),
    await statusOf(webhook),
    await statusOf({ name: " " }),
    await statusOf(webhook, "nobody"),
  ]).toEqual([204, 204, 400, 404]);
  await expect
    .poll(async () => (await json("GET", `/runs/${id}`)).body.result)
    .toEqual({ item: "desk", cents: 4200, carrier: "courier" });
});
