// Labels, lists and retries, through the command and the routes.
import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { onTemporal } from "../support/engines.ts";
import { fail, single } from "../support/helpers.ts";
import { expectRefusal, hasPython, project, REFUND } from "../support/processes.ts";
import { service } from "../support/service.ts";

test("the command labels runs, lists them as a table or as JSON, and retries them", async () => {
  let isDown = true;
  const flow = single(() => (isDown ? fail("The bank is down") : "paid"), { retry: { maximumAttempts: 1 } }, "pay");
  const client = await onTemporal(flow);
  const { myelin, inTerminal } = project();
  const labels = { tenant: `${randomUUID()}\n\u001b[2J` };
  const label = ["--label", `tenant=${labels.tenant}`];
  const { id } = JSON.parse(
    (await myelin("start", "pay", "--task-queue", client.taskQueue, ...label, "--priority", "2")).stdout,
  );
  const later = await client.start(flow, 1, { labels });
  await expect.poll(() => client.list({ labels, state: "failed" })).toHaveLength(2);
  expect((await client.temporal.workflow.getHandle(id).describe()).priority.priorityKey).toBe(2);

  const page = await myelin("list", ...label, "--order", "newest", "--limit", "1", "--started-after", "1h");
  expect(JSON.parse(page.stdout)).toMatchObject([{ id: later.id, labels }]);
  expect(await client.list({ labels, order: "newest", cursor: /--cursor (\S+)/.exec(page.stderr)[1] })).toMatchObject([
    { id },
  ]);
  if (hasPython) {
    const { stdout } = await inTerminal(undefined, "list", ...label).done;
    expect(stdout.trim().split("\n")).toHaveLength(3);
    expect(stdout).toMatch(
      new RegExp(String.raw`ID +NAME +STATE[^]*${id} +pay +failed +\S+ \S+ +tenant=\S+\\n\\u001b\[2J`),
    );
  }
  expectRefusal(await myelin("retry", "--label", "tenant"), 2, "key=value");

  isDown = false;
  expect(JSON.parse((await myelin("retry", ...label, "--dry-run")).stdout)).toMatchObject({
    retried: 0,
    groups: [{ node: "work", runs: [{}, {}] }],
  });
  expect(await myelin("retry", ...label)).toMatchObject({ code: 0, stderr: "Runs retried: 2.\n" });
  await expect.poll(() => client.list({ labels, state: "completed" })).toHaveLength(2);
});

test("the routes take labels, filter by them, and page runs and the inbox", async () => {
  const { json, send } = await service({ module: REFUND });
  const [{ name }] = (await json("GET", "/runnables")).body;
  const labels = { tenant: randomUUID(), plan: "a&b=c" };
  const input = { order: "A7" };
  const ids = [];
  for (const _ of [1, 2, 3])
    ids.unshift(
      (await json("POST", "/runs", { runnable: name, input, labels, priority: { fairnessKey: "a" } })).body.id,
    );
  const filter = new URLSearchParams(Object.entries(labels).map((label) => ["label", label.join("=")]));
  async function pagesAt(path) {
    const pages = [];
    for (let cursor = ""; cursor !== null; ) {
      const response = await send("GET", `${path}?${filter}&limit=2${cursor && `&cursor=${cursor}`}`);
      pages.push((await response.json()).map(({ runId, id }) => runId ?? id));
      cursor = response.headers.get("x-next-cursor");
    }
    return pages;
  }
  await expect.poll(() => pagesAt("/interrupts")).toEqual([ids.slice(0, 2), ids.slice(2)]);
  expect(await pagesAt("/runs")).toEqual([ids.slice(0, 2), ids.slice(2)]);
  expect((await json("GET", `/interrupts?${filter}`)).body).toHaveLength(3);
  for (const query of ["label=tenant", "labels=a=b", "startedBefore=2027-02-31", "cursor=1", "startedAfter=soon"])
    expect((await json("GET", `/runs?${query}`)).status).toBe(400);
  for (const id of ids) await json("POST", `/runs/${id}/cancel`);
});
