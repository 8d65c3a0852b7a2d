// This release beside the first one: their workers on one task queue, and each one's client on the other's runs.

import { join } from "node:path";
import { RawValue } from "@temporalio/common";
import { bundleWorkflowCode, NativeConnection, Worker } from "@temporalio/worker";
import { replay } from "myelin/testing";
import { createActivities, startEmbedded } from "myelin/worker";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { temporalClient } from "../support/engines.ts";
import { all, eventOf, fail, failureOf, scratchFolder, single } from "../support/helpers.ts";
import { isAvailable } from "../support/needs.ts";
import { project, ROOT } from "../support/processes.ts";
import { segmentsOf } from "../support/segments.ts";
import { logger, quietRuntime } from "../support/shared-worker.ts";
import { buildRelease, FIRST_RELEASE, hasCommit } from "./release.ts";

const MODULE = join(import.meta.dirname, "upgrade-runnables.js");
const WORKFLOWS = join(import.meta.dirname, "upgrade-workflows.js");
const quiet = { onWarning() {} };
/** Short enough for a hand-over in every round or turn. */
const short = { segmentEvents: 30 };

const bundle = (workflowsPath) => bundleWorkflowCode({ workflowsPath, logger });
let bundled: ReturnType<typeof bundle> | undefined;
const currentBundle = () => (bundled ??= bundle(WORKFLOWS));

function startOwn({ temporal, taskQueue }, type, options = {}) {
  return temporal.workflow.start(type, { taskQueue, workflowId: `${type}-${taskQueue}`, ...options });
}

async function withOwnWorker({ address, taskQueue }, workflowBundle, work, activities = {}) {
  quietRuntime();
  const connection = await NativeConnection.connect({ address });
  const worker = await Worker.create({ connection, taskQueue, workflowBundle, activities, maxCachedWorkflows: 0 });
  return worker.runUntil(work).finally(() => connection.close());
}

const hasRelease = isAvailable(hasCommit(FIRST_RELEASE), `This clone lacks the commit ${FIRST_RELEASE}.`);

describe.skipIf(!hasRelease)(`beside the release ${FIRST_RELEASE}`, () => {
  let release: Awaited<ReturnType<typeof buildRelease>>;
  beforeAll(async () => {
    release = await buildRelease(FIRST_RELEASE);
  }, 180_000);

  async function bothReleases() {
    const client = await temporalClient(quiet);
    const { address, taskQueue } = client;
    const { node, ledger, dataDir } = project({ env: { QUEUE: taskQueue } });
    const oldClient = await (await release.load("client")).connect({ address, taskQueue, dataDir, ...quiet });
    onTestFinished(() => oldClient.close());
    async function worker(which, queue = taskQueue) {
      const [command, module] =
        which === "old" ? [release.command, release.adopt(MODULE)] : [join(ROOT, "bin/myelin.js"), MODULE];
      const running = node(command, "worker", module, "--task-queue", queue);
      await running.says("Ready");
      return { ...running, stop: () => running.kill("SIGTERM") };
    }
    function expectEachOnce(count) {
      const effects = ledger().map((line) => line.split(" ")[0]);
      expect([effects.length, new Set(effects).size]).toEqual([count, count]);
    }
    return { client, oldClient, worker, ledger, expectEachOnce };
  }

  async function answer(run, value) {
    await run.resume((await run.waitForInterrupts())[0].id, value);
  }

  /** Of each segment, the version that its tasks were given. */
  async function versionsOf(client, id) {
    return (await segmentsOf(client, id)).flatMap(({ history }) => {
      const task = history.events.find((event) => event.activityTaskScheduledEventAttributes?.input?.payloads?.length);
      return task ? [JSON.parse(task.activityTaskScheduledEventAttributes.input.payloads[0].data).version ?? 1] : [];
    });
  }

  test("an open run takes up the newest rules as soon as it gets a message, or waits for one", async () => {
    const { client, oldClient, worker } = await bothReleases();
    const oldWorker = await worker("old");
    const begun = await Promise.all([0, 1].map(() => oldClient.start("later")));
    const [early, late] = begun.map(({ id }) => client.getRun(id));
    await Promise.all([early, late].map((run) => run.waitForInterrupts()));
    // The old worker completes a workflow task that holds this signal, and makes nothing of it.
    await early.send("paid", "early");
    await expect
      .poll(async () => (await client.temporal.workflow.getHandle(early.id).describe()).raw.pendingWorkflowTask)
      .toBeFalsy();
    await oldWorker.stop();

    await worker("new");
    await Promise.all([early, late].map((run) => answer(run, "go")));
    await eventOf(late, "message-wait");
    await late.send("paid", "late");
    expect(await Promise.all([early, late].map((run) => run.result()))).toEqual([
      ["go", "early"],
      ["go", "late"],
    ]);
    for (const run of [early, late]) {
      expect((await all(run.events())).at(-1)).toMatchObject({ output: await run.result() });
      for (const { history } of await segmentsOf(client, run.id)) await replay(history);
    }
  });

  test("an open run and a session take up the newest rules at a hand-over, and an old client then says so", async () => {
    const { client, oldClient, worker, expectEachOnce } = await bothReleases();
    const oldWorker = await worker("old");
    const oldRun = await oldClient.start("rounds", undefined, short);
    const unhurried = await oldClient.start("rounds");
    const oldSession = await oldClient.sessions("chat").getOrCreate(undefined, short);
    const run = client.getRun(oldRun.id);
    const session = await client.sessions("chat").get(oldSession.id);
    const followed = all(run.events());
    const oldEvents = [];
    const oldFollower = failureOf(
      (async () => {
        for await (const event of oldRun.events()) oldEvents.push(event);
      })(),
    );
    // A new client works with old workers, so clients can be upgraded first.
    await answer(run, "go");
    await (await session.push("one")).end();
    await Promise.all([oldRun.waitForInterrupts(), unhurried.waitForInterrupts(), oldSession.status()]);
    await oldWorker.stop();

    await worker("new");
    await answer(run, "go");
    await answer(run, "go");
    await run.waitForInterrupts();
    for (const text of ["two", "three", "four"]) await (await session.push(text)).end();

    const refusals = [
      oldFollower,
      failureOf(oldRun.status()),
      failureOf(oldRun.resume({ value: "stop" })),
      failureOf(oldRun.fork({ before: "ask" })),
      failureOf(oldClient.getRun(run.id).status()),
      failureOf(all(oldClient.getRun(run.id).events())),
      failureOf(oldSession.push("five")),
      failureOf(oldSession.messages()),
    ];
    expect((await Promise.all(refusals)).map(({ code }) => code)).toEqual(refusals.map(() => "NEWER_FORMAT"));
    expect(await oldClient.describe(run.id)).toMatchObject({ state: "waiting", interruptCount: 1 });

    await answer(run, "stop");
    expect([await run.result(), await oldRun.result()]).toEqual(Array(2).fill({ answer: "stop", total: 78 }));
    expect((await session.messages()).map(({ content }) => content)).toEqual(
      ["one", "two", "three", "four"].flatMap((text) => [text, "", "paid", "paid"]),
    );
    const events = await followed;
    expect(events.map(({ cursor }) => Number(cursor))).toEqual(events.map((_, index) => index + 1));
    expect(await all(client.getRun(run.id).events())).toEqual(events);
    expect(oldEvents).toEqual(events.slice(0, oldEvents.length));
    const { cursor } = oldEvents.at(-1);
    expect(await all(run.events({ cursor }))).toEqual(events.slice(Number(cursor)));
    for (const id of [run.id, session.run.id]) {
      expect((await versionsOf(client, id)).join("")).toMatch(/^1+2+$/);
      await Promise.all((await segmentsOf(client, id)).map(({ history }) => replay(history)));
    }

    // Until its hand-over a run keeps its rules, and the old client can work with it. A fork is a new run.
    await answer(unhurried, "go");
    await answer(unhurried, "stop");
    expect((await all(unhurried.events())).at(-1)).toMatchObject({ type: "run-end", output: { total: 21 } });
    const fork = await client.getRun(unhurried.id).fork({ before: "ask" });
    await answer(fork, "stop");
    expect(await fork.result()).toEqual({ answer: "stop", total: 21 });
    expect([await versionsOf(client, unhurried.id), await versionsOf(client, fork.id)]).toEqual([[1], [2]]);
    expectEachOnce(12 + 4 + 6);
  });

  test("old and new workers on one queue lose and repeat nothing", async () => {
    const { client, worker, ledger, expectEachOnce } = await bothReleases();
    const newWorker = await worker("new");
    const newRuns = await Promise.all([0, 1].map(() => client.start("rounds")));
    const session = await client.sessions("chat").getOrCreate();
    await Promise.all([...newRuns.map((run) => run.waitForInterrupts()), session.status()]);
    await worker("old");
    const runs = [...newRuns, ...(await Promise.all([0, 1].map(() => client.start("rounds"))))];
    await Promise.all([
      ...runs.map(async (run) => {
        for (const value of ["go", "go", "stop"]) await answer(run, value);
        expect(await run.result()).toEqual({ answer: "stop", total: 45 });
      }),
      (async () => {
        for (const text of ["a", "b", "c"]) {
          expect(await (await session.push(text)).end()).toMatchObject({ output: { text: "paid" } });
        }
      })(),
    ]);
    expectEachOnce(4 * 9 + 3);
    const isOfNewRun = (line) => [...newRuns, session.run].some(({ id }) => line.startsWith(`${id}/`));
    expect(ledger().filter((line) => isOfNewRun(line) && line.endsWith("old"))).toEqual([]);
    await newWorker.stop();
  });

  test("a new run that meets only old workers waits, says why, and spends no attempt", async () => {
    const { client, worker, ledger } = await bothReleases();
    const side = `${client.taskQueue}-side`;
    const [main, oldSide] = await Promise.all([worker("new"), worker("old", side)]);
    const run = await client.start("split");
    const blocked = [{ node: "there", reason: expect.stringContaining("earlier release of Myelin") }];
    await expect.poll(async () => (await run.status()).blocked).toEqual(blocked);
    await oldSide.stop();
    await expect.poll(async () => (await run.status()).running).toMatchObject([{ node: "there" }]);
    await main.stop();

    // Now the task's worker is new, and the one that gets its query is old.
    const [oldMain] = await Promise.all([worker("old"), worker("new", side)]);
    const handle = client.temporal.workflow.getHandle(run.id);
    await expect.poll(async () => (await handle.describe()).raw.pendingActivities[0]?.lastHeartbeatTime).toBeTruthy();
    const refusal = await failureOf(handle.query("myelin_log", "1", 0));
    expect((refusal.cause ?? refusal).message).toContain("started by a newer release of Myelin");
    await Promise.all([oldMain.stop(), worker("new")]);
    expect(await run.result()).toBe(5000);
    expect(ledger()).toEqual([`${run.id}/there new`]);
  });

  test("the embedded server of an old data folder gets the search attribute for labels", async () => {
    const options = { runnables: [], dataDir: scratchFolder() };
    const { node } = project({ embedded: true, env: { MYELIN_DATA_DIR: options.dataDir } });
    expect(await node(release.command, "list").done).toMatchObject({ code: 0 });
    const warnings = [];
    const app = await startEmbedded({ ...options, onWarning: (message) => warnings.push(message) });
    onTestFinished(() => app.close());
    const labels = { tenant: "acme" };
    await app.client.start("idle", 1, { labels, taskQueue: "nowhere" });
    await expect.poll(() => app.client.list({ labels })).toHaveLength(1);
    expect(warnings).toEqual([]);
  });

  test("an old worker does not run the workflow that starts a cron again", async () => {
    const { client, worker, ledger } = await bothReleases();
    const fresh = await worker("new");
    const { workflow } = client.temporal;
    const cron = await startOwn(client, "rounds", { cronSchedule: "@every 1s", args: [null, { segmentEvents: 10 }] });
    await answer(client.getRun(cron.workflowId), "stop");
    const query = `WorkflowId STARTS_WITH 'myelin-cron-' AND TaskQueue = '${client.taskQueue}'`;
    await expect.poll(() => all(workflow.list({ query }))).toHaveLength(1);
    const [{ workflowId, memo }] = await all(workflow.list({ query }));
    const [started] = (await workflow.getHandle(workflowId).fetchHistory()).events;
    await fresh.stop();

    // The same start, where only an old worker can get it.
    const args = started.workflowExecutionStartedEventAttributes.input.payloads.map((payload) =>
      RawValue.fromPayload(payload),
    );
    const taskQueue = `${client.taskQueue}-old`;
    const again = await workflow.start("rounds", { workflowId: taskQueue, taskQueue, args, memo });
    const before = ledger();
    await worker("old", taskQueue);
    const failures = async () =>
      (await again.fetchHistory()).events.map((event) => event.workflowTaskFailedEventAttributes?.failure.message);
    await expect.poll(failures).toContainEqual(expect.stringContaining("newer release"));
    expect(ledger()).toEqual(before);
    await Promise.allSettled([again, workflow.getHandle(cron.workflowId)].map((handle) => handle.terminate()));
  });

  test("an inline run keeps its rules when its workflow meets this release, and the next one gets the newest", async () => {
    const client = await temporalClient();
    const handle = await startOwn(client, "askTwice");
    const asks = (info) => expect.poll(() => handle.query("interrupts").catch(() => [])).toMatchObject([{ info }]);
    await withOwnWorker(client, await bundle(release.adopt(WORKFLOWS)), () => asks("first?"));
    const result = await withOwnWorker(client, await currentBundle(), async () => {
      await handle.signal("resume", { value: 1 });
      await asks("second?");
      await handle.signal("resume", { value: 2 });
      return handle.result();
    });
    expect(result).toEqual([1, 2]);
    const history = await handle.fetchHistory();
    const marks = history.events.flatMap(
      (event) =>
        event.workflowExecutionSignaledEventAttributes?.signalName ??
        event.markerRecordedEventAttributes?.markerName ??
        [],
    );
    expect(marks).toEqual(["resume", "core_patch", "resume"]);
    await Worker.runReplayHistory({ workflowBundle: await currentBundle() }, history);
  });
});

describe("beside a later release", () => {
  test("a follower refuses a segment of a later version", async () => {
    const client = await temporalClient(quiet);
    const memo = { myelin: {}, myelin_segment: { number: 1, cursor: 0, version: 1e6 } };
    const { workflowId } = await startOwn(client, "later", { memo });
    expect(await failureOf(client.getRun(workflowId).status())).toMatchObject({ code: "NEWER_FORMAT" });
    await client.temporal.workflow.getHandle(workflowId).terminate();
  });

  test("a worker hands back a task of a later version, with no attempt spent", async () => {
    const client = await temporalClient();
    const activities = createActivities({ runnables: [single(() => fail("It ran."))] });
    const task = { version: 1e6, runKey: "key", site: { root: "single", keys: ["work"] }, shape: "", priorAttempts: 1 };
    const handle = await startOwn(client, "sendTask", { args: [task] });
    expect(await withOwnWorker(client, await currentBundle(), () => handle.result(), activities)).toEqual({
      type: "handed-back",
      began: 1,
      missing: "NEWER_FORMAT:",
    });
  });
});
