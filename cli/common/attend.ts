// Staying with a run: showing its progress, and answering for it if there is someone to ask.

import type { Client } from "../../client/client.js";
import type { RunEvent } from "../../client/follow/events.js";
import type { FollowOptions } from "../../client/follow/follow.js";
import type { Run } from "../../client/run.js";
import { hasCode, messageOf } from "../../src/errors/myelin-error.js";
import type { Interrupt } from "../../src/format/index.js";
import { approvalIn } from "../../src/middleware/approval-request.js";
import { EXIT } from "./process.js";
import { Progress } from "./progress.js";
import { askForAnswer, isPause } from "./prompt.js";
import { askLine, hasTerminal, say, shellWord } from "./terminal.js";
import { WITHDRAWN, whileOpen } from "./while-open.js";

export interface Attendance {
  client: Client;
  run: Run;
  /** The path of the module that has the run's code, for the commands that we suggest. */
  module: string;
  /** The runnable's. */
  name: string;
  stop: AbortSignal;
  cursor?: string;
  progress?: Progress;
  onEvent?: (event: RunEvent) => void;
}

/** An exit code other than 0 comes with the reason already told. A run that fails throws. */
export type Attended = { code: typeof EXIT.done; output: unknown } | { code: number; interrupts?: Interrupt[] };

export function announce(client: Client, id: string): void {
  const link = client.linkTo(id);
  say(`Run ${id}${link ? `: ${link}` : ""}`, "bold");
}

export async function attend({
  client,
  run,
  module,
  name,
  stop,
  cursor,
  progress = new Progress(),
  onEvent,
}: Attendance): Promise<Attended> {
  announce(client, run.id);
  try {
    const interrupts = await followToWait(run, { cursor, stop, progress, onEvent });
    if (!interrupts) return { code: EXIT.done, output: await run.result() };
    for (const interrupt of interrupts) say(`To answer: ${resumeCommand(run.id, interrupt, module)}`);
    return { code: EXIT.waiting, interrupts };
  } catch (error) {
    if (!stop.aborted) throw error;
    progress.line(
      `Stopped. The run is safe, and goes on with: npx myelin run ${shellWord(module)} ${shellWord(name)} --id ${shellWord(run.id)}`,
    );
    return { code: stop.reason };
  } finally {
    progress.endLine();
  }
}

/** Gives the interrupts that are left open, or nothing once the run has ended. */
async function followToWait(
  run: Run,
  { cursor, stop, progress, onEvent }: Pick<Attendance, "cursor" | "stop" | "onEvent"> & { progress: Progress },
): Promise<Interrupt[] | undefined> {
  for await (const event of eventsLeft(run, { cursor, signal: stop })) {
    progress.show(event);
    onEvent?.(event);
    if (event.type !== "run-wait") continue;
    const interrupts = await stillWaiting(run, event);
    if (!interrupts) continue;
    progress.endLine();
    if (!hasTerminal() || !(await answerOne(run, interrupts, event.cursor, stop))) return interrupts;
  }
  return undefined;
}

/** Says so if the server has deleted the first of them. */
export async function* eventsLeft(run: Run, options: FollowOptions): AsyncGenerator<RunEvent> {
  let { cursor } = options;
  try {
    for await (const event of run.events(options)) {
      cursor = event.cursor;
      yield event;
    }
  } catch (error) {
    if (!hasCode(error, "HISTORY_EXPIRED")) throw error;
    say(`The server has deleted the early history of run "${run.id}". These are the events that are left.`, "yellow");
    yield* run.events({ ...options, cursor, skipExpired: true });
  }
}

/** The event may be an old one, with its interrupts long answered. */
export async function stillWaiting(
  run: Run,
  event: Extract<RunEvent, { type: "run-wait" }>,
): Promise<Interrupt[] | undefined> {
  const { state, interrupts, cursor } = await run.status();
  return state === "waiting" && interrupts.length > 0 && cursor === event.cursor ? interrupts : undefined;
}

/** Tells whether the run has something new to go on with. */
async function answerOne(run: Run, [interrupt]: Interrupt[], cursor: string, stop: AbortSignal): Promise<boolean> {
  while (interrupt) {
    const answer = await whileOpen(run, { id: interrupt.id, cursor }, (closed) =>
      askForAnswer(interrupt, { say, ask: (prompt) => askLine(prompt, AbortSignal.any([stop, closed])) }),
    );
    if (!answer) return false;
    if (answer === "closed") {
      say(WITHDRAWN, "yellow");
      return true;
    }
    try {
      await run.resume(answer);
      return true;
    } catch (error) {
      if (!hasCode(error, "INVALID_ANSWER", "UNKNOWN_INTERRUPT", "RUN_ENDED")) throw error;
      say(messageOf(error), "red");
      // Unless it was a bad answer, someone else was quicker.
      if (!hasCode(error, "INVALID_ANSWER")) return true;
    }
  }
  return true;
}

function resumeCommand(id: string, interrupt: Interrupt, module: string): string {
  const example = approvalIn(interrupt)
    ? '{"approved":true}'
    : isPause(interrupt)
      ? "{}"
      : interrupt.schema?.type === "boolean"
        ? "true"
        : "JSON";
  return `npx myelin resume ${shellWord(id)} --interrupt ${interrupt.id} --value ${shellWord(example)} --module ${shellWord(module)}`;
}
