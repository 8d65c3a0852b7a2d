import { END } from "myelin";
import { expect, test } from "vitest";
import { noting, sketch } from "../support/brains.ts";
import { onBothEngines } from "../support/engines.ts";
import { aborted, all, fail, failureOf, gate, quickRetry } from "../support/helpers.ts";

onBothEngines("brains", (serve) => {
  const live = async (print, options?) => {
    const runnable = print.compile(options);
    return (await serve(runnable)).brain(runnable);
  };
  const settled = (brain) => brain.wait().then(() => brain.getMemory("ran"));
  const after = (opened) => (brain) => opened.then(() => noting(brain));

  test("a join runs once for any complete group, and waits for ever on an incomplete one", async () => {
    const print = sketch({ X: noting, P: noting, Q: noting, G: noting }, "start>X start>P start>Q X>G P>G Q>G");
    print.addTriggerGroup("G", ["X>G", "P>G"]);
    print.addTriggerGroup("G", ["X>G", "Q>G"]);
    const brain = await live(print);
    for (const order of ["P X", "X P", "Q X", "X Q", "P Q X"]) {
      await brain.clearMemory();
      const ids = order.split(" ");
      for (const [index, id] of ids.slice(0, -1).entries()) {
        await brain.triggerLinks([`start>${id}`]);
        await brain.waitForMemory("ran", { equals: ids.slice(0, index + 1) });
        await expect
          .poll(() => brain.status())
          .toMatchObject({ state: "running", active: [], links: { [`${id}>G`]: "ready" } });
      }
      await brain.triggerLinks([`start>${ids.at(-1)}`]);
      expect(await settled(brain)).toEqual([...ids, "G"]);
      expect(await brain.status()).toMatchObject({ state: "sleeping", links: { "P>G": "idle", "Q>G": "idle" } });
    }
  });

  test.each([1, 4])(
    "of three at once the first complete group runs the join, and the straggler is dropped (%i workers)",
    async (workers) => {
      const joined = gate();
      const neurons = {
        X: noting,
        P: noting,
        Q: workers > 1 ? after(joined.opened) : noting,
        G: (brain) => joined.open(noting(brain)),
      };
      const print = sketch(neurons, "start>X start>P start>Q X>G P>G Q>G");
      for (const other of ["P>G", "Q>G"]) print.addTriggerGroup("G", ["X>G", other]);
      const brain = await live(print, { workers });
      await brain.entry();
      expect((await settled(brain)).sort()).toEqual(["G", "P", "Q", "X"]);
    },
  );

  test("links are idle, waiting or ready, and a neuron never overlaps itself: repeats collapse into one", async () => {
    const release = gate();
    const brain = await live(sketch({ a: after(release.opened), b: () => {} }, "start>a a>b"));
    expect(await brain.status()).toEqual({
      state: "sleeping",
      active: [],
      links: { "start>a": "idle", "a>b": "idle" },
    });
    await brain.entry();
    expect(await brain.status()).toEqual({
      state: "running",
      active: ["a"],
      links: { "start>a": "idle", "a>b": "waiting" },
    });
    for (let repeat = 0; repeat < 3; repeat++) await brain.entry();
    expect((await brain.status()).links["start>a"]).toBe("ready");
    release.open();
    expect(await settled(brain)).toEqual(["a", "a"]);
  });

  test("a ready link stays ready when its source restarts, and that run may still fire it", async () => {
    const second = gate();
    let runs = 0;
    const print = sketch(
      { a: () => (++runs === 2 ? second.opened : undefined), join: noting },
      "start>a a>join start>join",
    );
    print.addTriggerGroup("join", ["a>join", "start>join"]);
    const brain = await live(print);
    await brain.triggerLinks(["start>a"]);
    await expect.poll(() => brain.status()).toMatchObject({ active: [], links: { "a>join": "ready" } });
    await brain.triggerLinks(["start>a"]);
    expect(await brain.status()).toMatchObject({ active: ["a"], links: { "a>join": "ready" } });
    await brain.triggerLinks(["start>join"]);
    await brain.waitForMemory("ran");
    second.open();
    await expect.poll(() => brain.status()).toMatchObject({ active: [], links: { "a>join": "ready" } });
    await brain.triggerLinks(["start>join"]);
    expect(await settled(brain)).toEqual(["join", "join"]);
  });

  test("the selector sees the run's own writes and names a group; an unknown or empty one fires nothing", async () => {
    const print = sketch(
      {
        pick: (brain) => brain.setMemory({ group: brain.getMemory("wish"), ran: [] }),
        a: noting,
        b: noting,
        c: noting,
      },
      "start>pick pick>a pick>b pick>c",
    );
    print.addLinkToCastGroup("pick", "one", ["pick>a"]);
    print.addLinkToCastGroup("pick", "two", ["pick>a"]);
    print.addLinkToCastGroup("pick", "two", ["pick>b"]);
    print.addLinkToCastGroup("pick", "empty", []);
    print.bindCastGroupSelect("pick", (brain) => (brain.setMemory ? "can write" : brain.getMemory("group")));
    const mind = print.compile({ workers: 1 });
    const client = await serve(mind);
    const fired = {};
    for (const wish of ["one", "two", "default", "empty", "constructor"])
      fired[wish] = (await client.invoke(mind, { wish })).ran;
    expect(fired).toEqual({ one: ["a"], two: ["a", "b"], default: ["c"], empty: [], constructor: [] });
  });

  test.each([{ local: false }, { local: true }])(
    "each early cast is delivered once, across a retry too (%o)",
    async (options) => {
      const [allCast, consumed] = [gate(), []];
      let failures = 0;
      const produce = async (brain) => {
        for (const n of [1, 2, 3]) {
          brain.appendMemory("items", n);
          await brain.continueCast();
          if (n === 2 && failures++ === 0) fail("flaky");
        }
        allCast.open();
      };
      const consume = (brain) => allCast.opened.then(() => consumed.push(brain.getMemory("items")));
      const mind = sketch(
        { produce: [produce, { ...quickRetry, ...options }], consume },
        "start>produce produce>consume",
      ).compile();
      expect(await (await serve(mind)).invoke(mind)).toEqual({ items: [1, 2, 3] });
      expect(consumed).toEqual([[1], [1, 2, 3], [1, 2, 3]]);
    },
  );

  test("a processor sees the memory as of its start, until a cast or a wait for memory refreshes it", async () => {
    const [started, written] = [gate(), gate()];
    const watch = async (brain) => {
      await (started.open() ?? written.opened);
      const seen = [brain.getMemory("news") ?? null];
      await brain.continueCast();
      seen.push(
        brain.getMemory("news"),
        await brain.waitForMemory("news", { equals: "latest" }),
        brain.getMemory("more"),
      );
      void brain.continueCast();
      brain.setMemory({ seen });
    };
    const brain = await live(sketch({ watch, other: noting }, "start>watch watch>other"), { workers: 1 });
    await brain.entry();
    await started.opened;
    await brain.setMemory({ news: "first" });
    written.open();
    // With one worker, this can only happen because the waiting neuron gave its slot up.
    await brain.waitForMemory("ran");
    await brain.setMemory({ news: "latest", more: 1 });
    expect(await settled(brain)).toEqual(["other", "other"]);
    expect(await brain.getMemory("seen")).toEqual([null, "first", "latest", 1]);
  });

  test("END puts the brain to sleep at once: running neurons are cancelled, queued ones dropped, their writes ignored", async () => {
    const [started, stopped] = [gate(), gate()];
    const neurons = {
      slow: (brain) => started.open() ?? aborted(brain.signal).then(() => stopped.open(noting(brain))),
      a: after(started.opened),
      b: noting,
      queued: noting,
    };
    const print = sketch(neurons, "start>slow start>a start>b start>queued a>end b>end slow>queued");
    print.addTriggerGroup(END, ["a>end", "b>end"]);
    const brain = await live(print, { workers: 2 });
    await brain.entry();
    await Promise.all([brain.wait(), stopped.opened]);
    expect(await brain.getMemory("ran")).toEqual(["a", "b"]);
    expect(new Set(Object.values((await brain.status()).links))).toEqual(new Set(["idle"]));
  });

  test("a trigger that races with falling asleep is not lost, and wait covers it", async () => {
    const release = gate();
    const brain = await live(sketch({ a: after(release.opened) }, "start>a a>end"));
    await brain.wait();
    await brain.entry();
    await brain.entry();
    release.open();
    expect(await settled(brain)).toEqual(["a", "a"]);
    for (let round = 3; round <= 6; round++) expect(await brain.entry().then(() => settled(brain))).toHaveLength(round);
  });

  test("workers cap the processors at work, and the rest queue in definition order", async () => {
    const [started, release] = [[], gate()];
    const work = (brain) => started.push(brain.neuronId) && release.opened;
    const ids = ["f", "e", "d", "c", "b", "a"];
    const brain = await live(
      sketch(
        Object.fromEntries(ids.map((id) => [id, work])),
        ids
          .toSorted()
          .map((id) => `start>${id}`)
          .join(" "),
      ),
    );
    await brain.entry();
    await expect.poll(() => started.length).toBe(4);
    expect((await brain.run.status()).running.map(({ node }) => node)).toEqual(ids.slice(0, 4));
    release.open();
    await brain.wait();
    await brain.shutdown();
    expect((await all(brain.run.events())).filter(({ type }) => type === "node-start").map(({ node }) => node)).toEqual(
      ids,
    );
  });

  test("a failing neuron or selector ends wait with its id and cause; memory is kept, and the brain wakes again", async () => {
    let runs = 0;
    const risky = (brain) => ++runs && (noting(brain) ?? (brain.getMemory("mode") === "processor" && fail("no luck")));
    const print = sketch(
      { first: noting, risky: [risky, { retry: { maximumAttempts: 2, initialInterval: 1 } }], last: noting },
      "start>first first>risky risky>last",
    );
    print.bindCastGroupSelect("risky", (brain) =>
      brain.getMemory("mode") === "selector" ? fail("no idea") : "default",
    );
    const brain = await live(print);
    await brain.entry({ mode: "processor" });
    expect(await failureOf(brain.wait())).toMatchObject({
      code: "NEURON_FAILED",
      path: ["risky"],
      cause: { message: "no luck" },
    });
    await brain.entry({ mode: "selector" });
    expect((await failureOf(brain.wait())).message).toBe(
      'Neuron "risky" of brain "mind" failed: its selector threw: no idea',
    );
    expect([runs, (await brain.status()).state]).toEqual([3, "sleeping"]);
    await brain.entry({ mode: "fine" });
    expect(await settled(brain)).toEqual(["first", "first", "first", "risky", "last"]);
  });

  test("callers use the memory at any time, an unknown link changes nothing, and shutdown is final", async () => {
    const mind = sketch(
      { a: (brain) => brain.clearMemory() ?? brain.setMemory({ fresh: 1, other: 2 }) ?? brain.deleteMemory("other") },
      "start>a",
    ).compile();
    const client = await serve(mind);
    const brain = await client.brain(mind);
    await brain.setMemory(JSON.parse('{"nothing":null,"__proto__":"data","n":1}'));
    await brain.setMemory({ n: 2 });
    const again = await client.brain("mind", { id: brain.id });
    expect(
      await Promise.all([again.getMemory("n"), again.getMemory("__proto__"), again.getMemory("constructor")]),
    ).toEqual([2, "data", undefined]);
    await again.deleteMemory("n");
    expect([await brain.hasMemory("nothing"), await brain.hasMemory("n")]).toEqual([true, false]);

    expect(await failureOf(again.triggerLinks(["start>a", "nope"]))).toMatchObject({
      code: "UNKNOWN_LINK",
      message: expect.stringMatching(/"nope".*"start>a"/),
    });
    expect(await failureOf(brain.entry({ at: new Date() }))).toMatchObject({ code: "NOT_JSON" });
    expect((await brain.status()).state).toBe("sleeping");

    await brain.entry();
    await brain.wait();
    const never = failureOf(again.waitForMemory("never"));
    await brain.shutdown();
    await again.shutdown();
    await brain.wait();
    expect([await brain.getMemory(), await brain.run.result(), (await brain.status()).state]).toEqual([
      { fresh: 1 },
      { fresh: 1 },
      "shutdown",
    ]);
    expect([(await never).code, (await failureOf(brain.entry())).code]).toEqual(["RUN_ENDED", "RUN_ENDED"]);
  });

  test("a neuron can interrupt, knows its labels, and can reuse another processor", async () => {
    const reused = {
      prefix: "by",
      process(brain) {
        brain.appendMemory(
          "ran",
          `${this.prefix} ${brain.neuronId} ${brain.neuronLabels.role} ${brain.brainLabels.team}`,
        );
      },
    };
    const ask = async (brain) => reused.process(brain) ?? brain.setMemory({ answer: await brain.interrupt("ok?") });
    const brain = await live(
      sketch({ ask: [ask, { labels: { role: "asker" } }], reused }, "start>ask ask>reused", "mind", {
        labels: { team: "blue" },
      }),
    );
    await brain.entry();
    const [open] = await brain.run.waitForInterrupts();
    expect([open.address, (await brain.status()).state]).toEqual(["runnable:mind;node:ask", "running"]);
    await brain.run.resume(open.id, "yes");
    await brain.wait();
    expect(await brain.getMemory()).toEqual({ ran: ["by ask asker blue", "by reused undefined blue"], answer: "yes" });
  });

  test("a brain built inside a processor has its own memory and END, and its failure fails the outer neuron", async () => {
    const outer = async (brain) => {
      const peek = (own) =>
        own.getMemory("fail") ? fail("inner broke") : own.setMemory({ sawOuter: own.hasMemory("secret") });
      const inner = sketch(
        { peek: [peek, { retry: { maximumAttempts: 1 } }] },
        "start>peek peek>end",
        "inner",
      ).compile();
      brain.setMemory({ inner: await brain.call(inner, { fail: brain.getMemory("fail") }) });
    };
    const mind = sketch({ outer, next: noting }, "start>outer outer>next").compile({ workers: 1 });
    const client = await serve(mind);
    expect(await client.invoke(mind, { secret: 1 })).toEqual({ secret: 1, inner: { sawOuter: false }, ran: ["next"] });
    expect(await failureOf(client.invoke(mind, { fail: true }))).toMatchObject({
      code: "NEURON_FAILED",
      path: ["outer"],
      cause: { path: ["outer", "inner", "peek"], cause: { message: "inner broke" } },
    });
  });

  test("run for its result, a brain that can neither go on nor sleep fails rather than hang", async () => {
    const print = sketch(
      { a: noting, never: noting, join: noting, waits: (brain) => brain.waitForMemory("x") },
      "start>a a>join never>join start>waits",
    );
    print.addTriggerGroup("join", ["a>join", "never>join"]);
    const loop = sketch({ tick: noting }, "start>tick tick>tick", "looping");
    loop.bindCastGroupSelect("tick", (brain) => (brain.getMemory("ran").length < 3 ? "default" : "stop"));
    const [stuck, looping, blank] = [print, loop, sketch({}, "", "blank")].map((one) => one.compile());
    const client = await serve(stuck, looping, blank);
    expect(await failureOf(client.invoke(stuck))).toMatchObject({
      code: "NO_TASKS",
      message: expect.stringMatching(/"a>join".*"waits"/),
    });
    expect(await client.invoke(looping)).toEqual({ ran: ["tick", "tick", "tick"] });
    expect(await client.invoke(blank, { kept: 1 })).toEqual({ kept: 1 });
    expect(await failureOf(client.invoke(blank, "text"))).toMatchObject({ code: "INVALID_INPUT" });
  });

  test("a trigger whose neuron is cancelled by an earlier trigger's END is served afterwards", async () => {
    const [lastStarted, firstRestarted] = [gate(), gate()];
    let runs = 0;
    const first = (brain) =>
      ++runs === 2 ? (firstRestarted.open() ?? aborted(brain.signal)) : brain.appendMemory("ran", brain.getMemory("q"));
    const brain = await live(
      sketch({ first, last: () => lastStarted.open() ?? firstRestarted.opened }, "start>first first>last last>end"),
    );
    await brain.entry({ q: 1 });
    await lastStarted.opened;
    await brain.entry({ q: 2 });
    expect(await settled(brain)).toEqual([1, 2]);
  });

  test("a failure ends the waits of the triggers before it, and of no later one", async () => {
    const [failing, release] = [gate(), gate()];
    let runs = 0;
    const work = () => (++runs === 1 ? failing.opened.then(() => fail("first run")) : release.opened);
    const brain = await live(sketch({ work: [work, { retry: { maximumAttempts: 1 } }] }, "start>work"));
    await brain.entry();
    await brain.entry();
    failing.open();
    expect((await failureOf(brain.wait())).cause.message).toBe("first run");
    await brain.entry();
    release.open();
    await brain.wait();
    expect(runs).toBe(3);
  });

  test("a wait for memory commits first, so a mailbox can be emptied and waited on again", async () => {
    const read = async (brain) => {
      for (const count of [1, 2]) {
        brain.appendMemory("ran", await brain.waitForMemory("in"));
        brain.deleteMemory("in");
        brain.setMemory({ count });
      }
    };
    const brain = await live(sketch({ read }, "start>read"));
    await brain.entry({ in: "a" });
    await brain.waitForMemory("count", { equals: 1 });
    await brain.setMemory({ in: "b" });
    expect(await settled(brain)).toEqual(["a", "b"]);
  });

  test("a local neuron's unawaited cast keeps its writes, and a nested brain undoes no one's", async () => {
    const hasty = (brain) => {
      brain.setMemory({ x: 1 });
      void brain.continueCast();
      brain.setMemory({ y: 2 });
    };
    const [innerStarted, written] = [gate(), gate()];
    const inner = sketch(
      { slow: (brain) => (innerStarted.open() ?? written.opened).then(() => brain.setMemory({ z: 3 })) },
      "start>slow",
      "inner",
    ).compile();
    const neurons = {
      hasty: [hasty, { local: true }],
      inner,
      sibling: after(innerStarted.opened),
      tell: () => written.open(),
    };
    const mind = sketch(neurons, "start>hasty start>inner start>sibling sibling>tell").compile();
    expect(await (await serve(mind)).invoke(mind, { ran: ["old"] })).toEqual({
      x: 1,
      y: 2,
      z: 3,
      ran: ["old", "sibling"],
    });
  });
});
