// The people and systems around a run. They follow it, answer it, send to it, and now and then pause, cancel or fork it.
import { MESSAGE_NAMES } from "./programs/generate.js";
import { inputFor } from "./programs/perform.js";
import { SimulatedClient } from "./temporal/client.js";

const MAX_FORKS = 2;
/** Answers and messages get lost, so someone looks at the run this often. */
const REMINDER_MS = 20_000;
const REFUSALS = ["RUN_ENDED", "SERVER_UNREACHABLE", "UNKNOWN_INTERRUPT", "DEADLINE_EXCEEDED", "CANCELLED"];

export class Users {
  /** Each request that was made of a handle, with its outcome once it has one. */
  calls = [];
  followers = [];
  forks = 0;

  constructor(world, program) {
    const { random } = world;
    Object.assign(this, { world, program, random, client: new SimulatedClient(world) });
    // The chance of each, at every event.
    this.urges = {
      pause: random.pick([0, 0, 0, 0.08]),
      cancel: random.pick([0, 0, 0, 0, 0.06]),
      fork: random.pick([0, 0, 0, 0.08]),
      send: random.pick([0, 0, 0.1]),
      follow: 0.02,
    };
  }

  async start(runnable) {
    const { kind, options, root } = this.program;
    const id = "run";
    if (kind === "turn loop" || kind === "long-lived brain") await this.open(runnable, id, options);
    else await this.client.start(runnable, inputFor(root), { id, ...options });
    this.runnable = runnable;
    await this.attend(id);
  }

  open(runnable, id, options) {
    const { client, program } = this;
    if (program.kind === "turn loop") return client.turnLoop(runnable, { id, ...options });
    return program.kind === "long-lived brain"
      ? client.brain(runnable, { id, ...options })
      : { run: client.getRun(id) };
  }

  /** Never rejects. */
  async call(id, what, details, request, refusals = []) {
    const { world } = this;
    const call = { id, what, ...details, time: world.clock.now };
    this.calls.push(call);
    world.saw(`user: ${what}`);
    try {
      call.result = await request();
      call.outcome = "resolved";
    } catch (error) {
      call.outcome = error.code ?? "error";
      call.error = error;
      const isExpected =
        refusals === "any" ? error.code !== undefined : [...REFUSALS, ...refusals].includes(error.code);
      world.expect("nothing fails without a cause", isExpected, () => `${what}: ${error.stack}`);
    }
    world.trace(id, "user:", what, details, call.outcome, call.error?.message);
    return call;
  }

  soon(action, around) {
    const { random, world } = this;
    const delay =
      around && random.chance(0.5) ? around + random.between(-60, 10) : random.between(0, random.pick([20, 300, 1500]));
    world.clock.after(Math.max(0, delay), action);
  }

  async attend(id) {
    const { world, random, program } = this;
    const handle = await this.open(this.runnable, id);
    const desk = {
      id,
      handle,
      run: handle.run,
      starts: [],
      questions: new Map(),
      felt: [],
    };
    const reminder = world.clock.every(REMINDER_MS, () => this.remind(desk));
    if (program.kind === "turn loop") void this.converse(desk);
    if (program.kind === "long-lived brain") void this.stimulate(desk);
    await this.follow(desk, "0", (event) => this.react(desk, event));
    reminder.cancel();
    const { outcome } = await this.call(id, "result", {}, () => desk.run.result(), "any");
    await this.call(id, "last status", {}, () => desk.run.status());
    if (outcome !== "resolved" && random.chance(0.6)) this.fork(desk, undefined);
    else if (random.chance(0.1)) this.fork(desk, random.pick(desk.starts));
  }

  follow({ id }, from, react) {
    const follower = { id, from: Number(from), events: [] };
    this.followers.push(follower);
    return this.call(id, "follow", { from }, async () => {
      for (let cursor = from, isCut = true; isCut; ) {
        isCut = false;
        for await (const event of this.client.getRun(id).events({ cursor })) {
          follower.events.push(event);
          react?.(event);
          cursor = event.cursor;
          isCut = event.type !== "run-end" && this.world.faults.strike("follower reconnected", id);
          if (isCut) break;
        }
      }
    });
  }

  react(desk, event) {
    const { random, urges } = this;
    const { id, run, felt } = desk;
    if (event.type === "node-start" && event.kind !== "undo") desk.starts.push(event);
    if (event.type === "interrupt") desk.questions.set(event.id, event);
    // A fork can refuse an answer to a question that only the other run has asked. The reminder finds that one.
    const question = ["interrupt", "interrupt-refuse"].includes(event.type) && desk.questions.get(event.id);
    if (question) {
      const answer = (handle) => this.soon(() => this.answer(id, handle, question), question.info.timeout);
      answer(run);
      if (random.chance(0.2)) answer(this.client.getRun(id));
    }
    if (event.type === "message-wait")
      this.soon(() => this.send(desk, random.pick(event.names)), random.pick([30, 200, 1000]));
    if (event.type === "message-refuse") this.soon(() => this.send(desk, event.name));
    if (event.type === "run-end") return;

    const feels = (urge) => {
      if (!random.chance(urges[urge]) || felt.filter((other) => other === urge).length === 2) return false;
      felt.push(urge);
      return true;
    };
    if (feels("send")) this.soon(() => this.send(desk, random.pick(MESSAGE_NAMES)));
    if (feels("cancel")) this.soon(() => this.call(id, "cancel", {}, () => run.cancel()));
    if (feels("fork")) this.soon(() => desk.starts.length > 0 && this.fork(desk, random.pick(desk.starts)));
    if (feels("follow")) this.soon(() => this.follow(desk, event.cursor));
    if (feels("pause")) {
      const mode = random.pick([undefined, "immediate", "immediate", "afterChatModel", "afterToolCalls"]);
      const options = { mode, timeout: random.pick([undefined, 100]) };
      this.soon(() => this.call(id, "pause", options, () => run.pause(options)));
    }
  }

  async remind(desk) {
    const { result } = await this.call(desk.id, "status", {}, () => desk.run.status());
    for (const question of result?.interrupts ?? []) void this.answer(desk.id, desk.run, question);
    for (const { names } of result?.receiving ?? []) void this.send(desk, names[0]);
  }

  newValue() {
    return this.world.ledger.newToken(this.random.chance(0.2) ? "bad" : "good");
  }

  answer(id, run, { id: interrupt, info }) {
    const approval = () => ({ approved: this.random.chance(0.8), reason: this.newValue() });
    const value = info.pause ? true : info.toolName ? approval() : this.newValue();
    return this.call(id, "resume", { interrupt, value }, () => run.resume(interrupt, value));
  }

  async send({ id, run }, name) {
    const value = this.newValue();
    const messageId = this.random.chance(0.6) ? `id-${value}` : undefined;
    const send = () => this.call(id, "send", { name, value }, () => run.send(name, value, { id: messageId }));
    const { outcome } = await send();
    if (messageId && (outcome === "SERVER_UNREACHABLE" || this.random.chance(0.2))) this.soon(send);
  }

  async fork({ id, run }, start) {
    if (this.forks === MAX_FORKS) return;
    const fork = `fork${++this.forks}`;
    const before = start?.visit;
    const request = () => run.fork({ id: fork, before });
    const { outcome } = await this.call(id, before ? "fork" : "retry", { fork, before }, request, ["INVALID_OPTION"]);
    if (outcome !== "resolved") return;
    Object.assign(this.world.runs.get(fork), { source: id, before });
    await this.attend(fork);
  }

  pause() {
    return this.world.clock.sleep(this.random.between(0, this.random.pick([10, 100, 600])));
  }

  async converse({ id, handle }) {
    const { random } = this;
    const push = () => {
      const item = this.world.ledger.newToken("item");
      const options = { preempt: random.chance(0.1), supersede: random.chance(0.07) };
      return this.call(id, "push", { item, ...options }, () => handle.push(item, options));
    };
    const bySignal = () => this.client.backendOf(id).send({ type: "turn", payload: { abort: true } });
    for (let rounds = id === "run" ? random.between(1, 2) : 1; rounds > 0; rounds--) {
      // An abort can hit the wrong turn only while another is due.
      await Promise.all(random.several(1, 3, push));
      for (let aborts = random.between(0, 2); aborts > 0; aborts--) {
        await this.world.clock.sleep(random.between(0, this.program.root.model.ms));
        if (random.chance(0.3)) await this.call(id, "abort by signal", {}, bySignal);
        else await this.call(id, "abort", {}, () => handle.abort());
      }
    }
    await this.pause();
    const mode = random.pick(["whenIdle", "whenIdle", "graceful", "immediate"]);
    while ((await this.call(id, "stop", { mode }, () => handle.stop({ mode }))).outcome === "SERVER_UNREACHABLE");
  }

  async stimulate({ id, handle }) {
    for (let left = this.random.between(1, 2); left > 0; left--) {
      const key = this.world.ledger.newToken("trigger");
      await this.call(id, "trigger", { key }, () => handle.entry({ [key]: true }));
      await this.pause();
    }
    await this.call(id, "wait", {}, () => handle.wait(), "any");
    while ((await this.call(id, "shutdown", {}, () => handle.shutdown())).outcome === "SERVER_UNREACHABLE");
  }
}
