// A workflow in a worker's cache, with its local activities. On a real worker this is the part of the SDK's core.
import { CANCELLED, timeoutFailure, toMs } from "./payloads.js";
import { retryDelay } from "./retry.js";
import { Workflow } from "./sandbox.js";
import { Attempt } from "./worker.js";

/** Enough of a command to tell that a replay has come to the same state. */
function outline(command) {
  const [type] = Object.keys(command);
  const { seq, arguments: payloads = [] } = command[type];
  return Buffer.concat([Buffer.from(`${type} ${seq} `), ...payloads.flatMap(({ data }) => data ?? [])]);
}

export class CachedWorkflow {
  /** By sequence number, from their command until the workflow has been given their result. */
  locals = new Map();
  /** Results that wait for an activation. */
  finished = [];

  constructor(execution, worker, past) {
    Object.assign(this, { execution, worker, world: execution.world, workflow: new Workflow(execution) });
    if (past.length > 0) this.world.saw("replay");
    for (const { activation, commands } of past) {
      const again = this.activate(activation).commands;
      const isSame =
        again.length === commands.length && again.every((one, at) => outline(one).equals(outline(commands[at])));
      this.world.expect(
        "a replay gives the same commands",
        isSame,
        () => `${commands.map(outline)} became ${again.map(outline)}`,
      );
    }
  }

  activate(activation) {
    for (const { resolveActivity } of activation.jobs) this.locals.delete(resolveActivity?.seq);
    const completion = this.workflow.activate(activation);
    for (const { scheduleLocalActivity: command, userMetadata } of completion.commands)
      if (command) this.locals.set(command.seq, { command, userMetadata, attempts: 0 });
    return completion;
  }

  /** After a replay, those without a marker begin again. */
  startLocals(onResult) {
    for (const local of this.locals.values()) if (local.attempts === 0) this.attempt(local, onResult);
  }

  attempt(local, onResult) {
    const { world, worker, execution } = this;
    const { command } = local;
    const attempt = new Attempt({ worker, execution, command, number: ++local.attempts, cached: this });
    local.current = attempt;
    const end = (outcome) => {
      if (local.current !== attempt) return;
      local.current = undefined;
      limit.cancel();
      const delay = outcome.failure && retryDelay(command.retryPolicy, local.attempts, outcome.failure);
      if (delay !== undefined) world.clock.after(delay, () => local.isStopped || this.attempt(local, onResult));
      else {
        this.finished.push({ local, ...outcome });
        world.clock.after(world.random.between(0, 1), onResult);
      }
    };
    const limit = world.clock.after(toMs(command.startToCloseTimeout), () => {
      attempt.cancel({ timedOut: true });
      end({ failure: timeoutFailure("startToClose") });
    });
    local.limit = limit;
    world.clock.after(world.random.between(0, 2), () => attempt.run().then(end));
  }

  cancelLocal(seq) {
    const local = this.locals.get(seq);
    this.stop(local);
    this.finished = this.finished.filter((end) => end.local !== local);
    return { local, failure: CANCELLED };
  }

  stop(local) {
    local.current?.cancel({ cancelRequested: true });
    local.limit?.cancel();
    Object.assign(local, { isStopped: true, current: undefined });
  }

  evict() {
    this.isEvicted = true;
    for (const local of this.locals.values()) this.stop(local);
  }
}
