// What a person enters at a terminal. A pasted text is one entry, however many lines it has.
import type { Interface, Key } from "node:readline";

/** The terminal then marks where a paste starts and ends. */
const PASTE_MARKS = { on: "\u001b[?2004h", off: "\u001b[?2004l" };
/** In a terminal that marks nothing, lines that follow each other within this time are a paste. */
const QUIET_MS = 30;

/** For readline, which would take a CRLF for two line breaks if its halves arrive apart. */
export const WHOLE_CRLF = { crlfDelay: Number.POSITIVE_INFINITY };

/** Without the blank space around it. A text of several lines, such as code, keeps the indent of its first. */
export function trimEntry(entry: string): string {
  const text = entry.trim();
  return text.includes("\n") ? entry.replace(/^\s*\n/, "").trimEnd() : text;
}

export class Entries {
  private lines: string[] = [];
  private isPasting = false;
  /** A marked paste is sent by the Enter that follows it, and not by a line break of its own. */
  private isEntered = false;
  /** What stood behind the cursor when the paste began. */
  private tail = "";
  private quiet: NodeJS.Timeout | undefined;

  constructor(
    private readonly reader: Interface,
    output: NodeJS.WriteStream,
    private readonly onEntry: (text: string) => void,
  ) {
    const mark = (state: "on" | "off") => process.env.TERM !== "dumb" && output.write(PASTE_MARKS[state]);
    const unmark = () => mark("off");
    mark("on");
    process.on("exit", unmark);
    process.stdin.prependListener("keypress", this.asText).on("keypress", this.onKey);
    reader.on("line", (line) => {
      this.lines.push(line);
      this.isEntered = !this.isPasting;
    });
    reader.prependOnceListener("close", () => {
      process.stdin.off("keypress", this.asText).off("keypress", this.onKey);
      process.off("exit", unmark);
      unmark();
      this.flush();
    });
  }

  /** Drops the lines of a paste that has not been sent. */
  clear(): void {
    clearTimeout(this.quiet);
    [this.lines, this.isEntered] = [[], false];
  }

  /** Passes on what has been entered, and drops the rest. */
  flush(): void {
    const { lines, isEntered } = this;
    this.clear();
    if (isEntered) this.onEntry(lines.join("\n"));
  }

  /** Readline would take a pasted form feed or backspace for a key that edits the line. Ctrl-C stays a way out. */
  private readonly asText = (text: string | undefined, key: Key | undefined): void => {
    if (this.isPasting && key && !["\r", "\n", "\u0003"].includes(text as string))
      Object.assign(key, { name: key.name === "paste-end" ? key.name : undefined, ctrl: false, meta: false });
  };

  /** A line break ends the whole line wherever the cursor is, so what is behind the cursor is put aside. */
  private startPaste(): void {
    const { reader } = this;
    this.isPasting = true;
    this.tail = reader.line.slice(reader.cursor);
    if (this.tail) reader.write(null, { ctrl: true, name: "k" });
  }

  private endPaste(): void {
    const { reader, tail } = this;
    [this.isPasting, this.tail] = [false, ""];
    if (tail) reader.write(tail);
    for (const _character of tail) reader.write(null, { name: "left" });
  }

  private readonly onKey = (_text: unknown, key: Key | undefined): void => {
    if (key?.name === "paste-start") this.startPaste();
    else if (key?.name === "paste-end") this.endPaste();
    clearTimeout(this.quiet);
    if (!this.isEntered) return;
    this.quiet = setTimeout(() => {
      // The last line of a paste may lack its line break, and then the whole waits for Enter.
      if (this.reader.line || this.isPasting) this.isEntered = false;
      else this.flush();
    }, QUIET_MS);
  };
}
