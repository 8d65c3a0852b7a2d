// Entries from a terminal or lines from a pipe, and Ctrl-C.
import { createInterface } from "node:readline";
import { Entries, WHOLE_CRLF } from "../common/entries.js";
import { print } from "../common/terminal.js";

export interface AskOptions {
  /** What was typed before the question was shown is kept for later, and cannot answer it. */
  isDeliberate?: boolean;
  /** Ends the prompt as Ctrl-C does. */
  signal?: AbortSignal;
}

export class Keyboard {
  /** Called for a Ctrl-C outside a prompt. */
  onInterrupt = (): void => {};
  private readonly isTerminal = Boolean(process.stdin.isTTY && process.stdout.isTTY);
  private readonly reader = createInterface({
    ...WHOLE_CRLF,
    input: process.stdin,
    output: this.isTerminal ? process.stdout : undefined,
  });
  private readonly lines: string[] = [];
  private readonly entries: Entries | undefined;
  private isClosed = false;
  private wake: ((interrupted: boolean) => void) | undefined;

  constructor() {
    this.reader.setPrompt("");
    const take = (line: string): void => {
      this.lines.push(line);
      this.wake?.(false);
    };
    if (this.isTerminal) this.entries = new Entries(this.reader, process.stdout, take);
    else this.reader.on("line", take);
    this.reader.on("close", () => {
      this.isClosed = true;
      this.wake?.(false);
    });
    this.reader.on("SIGINT", () => this.interrupt());
  }

  interrupt(): void {
    this.entries?.clear();
    if (this.wake) this.wake(true);
    else this.onInterrupt();
  }

  /** Gives nothing at the end of the input, and null for Ctrl-C. */
  async ask(prompt: string, { isDeliberate = false, signal }: AskOptions = {}): Promise<string | null | undefined> {
    if (signal?.aborted) return null;
    const withdraw = (): void => this.interrupt();
    signal?.addEventListener("abort", withdraw);
    if (isDeliberate) this.entries?.flush();
    const earlier = isDeliberate && this.isTerminal ? this.lines.splice(0) : [];
    const isEchoed = this.isTerminal && this.lines.length === 0 && !this.isClosed;
    if (isEchoed) {
      if (isDeliberate) this.clearLine();
      this.reader.setPrompt(prompt);
      this.reader.prompt(true);
    } else print(prompt);
    const isInterrupted =
      this.lines.length === 0 && !this.isClosed && (await new Promise<boolean>((wake) => (this.wake = wake)));
    this.wake = undefined;
    signal?.removeEventListener("abort", withdraw);
    this.reader.setPrompt("");
    const line = isInterrupted ? null : this.lines.shift();
    if (!isEchoed || typeof line !== "string") print(`${this.isTerminal ? (line ?? "") : ""}\n`);
    if (isInterrupted && isEchoed) this.clearLine();
    this.lines.unshift(...earlier);
    return line;
  }

  close(): void {
    this.reader.close();
  }

  private clearLine(): void {
    this.reader.write(null, { ctrl: true, name: "e" });
    this.reader.write(null, { ctrl: true, name: "u" });
  }
}
