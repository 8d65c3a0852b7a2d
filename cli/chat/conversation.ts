// One session at the console. It follows the session's events all along, so a late turn starts as soon as an early one.
import type { RunEvent } from "../../client/follow/events.js";
import type { Session } from "../../client/sessions.js";
import { hasCode, MyelinError } from "../../src/errors/myelin-error.js";
import type { Interrupt } from "../../src/format/index.js";
import type { FileReader } from "../../src/middleware/approval-diff.js";
import { approvalIn } from "../../src/middleware/approval-request.js";
import { EXIT } from "../common/process.js";
import { askForAnswer } from "../common/prompt.js";
import { WITHDRAWN, whileOpen } from "../common/while-open.js";
import { commandIn } from "./commands.js";
import type { AskOptions, Keyboard } from "./keyboard.js";
import { Transcript } from "./transcript.js";

export class Conversation {
  readonly transcript = new Transcript();
  private events!: AsyncIterator<RunEvent>;

  constructor(
    private readonly session: Session,
    private readonly keyboard: Keyboard,
    private readonly files?: FileReader,
  ) {}

  /** Sees through the turns that an earlier process left unfinished. Gives an exit code. */
  async catchUp(): Promise<number> {
    const { cursor, lastTurn, state } = await this.session.status();
    this.events = this.session.run.events({ cursor })[Symbol.asyncIterator]();
    if (lastTurn === undefined) return EXIT.done;
    this.transcript.line("Going on with the turn that was cut off.", "dim");
    return this.follow(lastTurn, state === "waiting");
  }

  /** Like the keyboard's `ask`, but it carries commands out. Leaving counts as the end of the input. */
  async read(
    prompt: string,
    { takesCommands = true, ...options }: AskOptions & { takesCommands?: boolean } = {},
  ): Promise<string | null | undefined> {
    while (true) {
      const line = await this.keyboard.ask(prompt, options);
      const command = line && takesCommands ? commandIn(line) : undefined;
      if (!command) return line;
      if (command === "exit") return undefined;
      for (const part of command.reply.split("\n")) this.transcript.line(part, "dim");
    }
  }

  async say(text: string): Promise<number> {
    const pushing = this.session.push(text);
    // A Ctrl-C must not overtake the item.
    this.keyboard.onInterrupt = () => void pushing.then(() => this.session.abort()).catch(() => {});
    return this.follow((await pushing).turn, false);
  }

  private async follow(turn: number, isWaiting: boolean): Promise<number> {
    const { transcript, session, keyboard } = this;
    keyboard.onInterrupt = () => void session.abort().catch(() => {});
    if (isWaiting && !(await this.answerAll())) return EXIT.waiting;
    for (let next = await this.events.next(); !next.done; next = await this.events.next()) {
      const event = next.value;
      transcript.event(event);
      if (event.type === "run-wait" && !(await this.answerAll())) return EXIT.waiting;
      if (event.type === "run-reset") {
        transcript.line("[the session has been reset on the server]", "yellow");
        // The turn may be gone, or have another number.
        await this.events.return?.();
        return this.catchUp();
      }
      if (event.type !== "turn-end") continue;
      transcript.endLine();
      if (event.state === "failed") transcript.line(`[error] ${event.error.message}`, "red");
      else if (event.state === "cancelled" || event.state === "preempted") transcript.line("[stopped]", "yellow");
      if (event.turn >= turn) return event.state === "completed" ? EXIT.done : EXIT.failed;
    }
    throw new MyelinError({ code: "RUN_ENDED", message: `Session "${session.id}" has been stopped or deleted.` });
  }

  /** Tells whether there was someone to ask. */
  private async answerAll(): Promise<boolean> {
    const { transcript, session, files } = this;
    const { state, interrupts, cursor } = await session.run.status();
    for (const interrupt of state === "waiting" ? interrupts.slice(0, 1) : ([] as Interrupt[])) {
      let line: string | null | undefined;
      const takesCommands = approvalIn(interrupt) !== undefined;
      const answer = await whileOpen(session.run, { id: interrupt.id, cursor }, (signal) =>
        askForAnswer(interrupt, {
          say: (text, style) => transcript.line(text, style),
          ask: async (prompt) => {
            line = await this.read(prompt, { isDeliberate: true, takesCommands, signal });
            return line ?? undefined;
          },
          files,
        }),
      );
      if (answer === "closed") transcript.line(WITHDRAWN, "yellow");
      else if (line === undefined) return false;
      else if (!answer) await session.abort();
      else {
        await session.run.resume(answer).catch((error) => {
          if (!hasCode(error, "UNKNOWN_INTERRUPT", "INVALID_ANSWER")) throw error;
          transcript.line(`[error] ${error.message}`, "red");
          return hasCode(error, "INVALID_ANSWER") && this.answerAll();
        });
      }
    }
    return true;
  }
}
