// Results go to standard output, and everything else to standard error.
import { createInterface } from "node:readline";
import { styleText } from "node:util";
import { Entries, WHOLE_CRLF } from "./entries.js";

type Style = "dim" | "bold" | "green" | "red" | "yellow";

/**
 * Text from models, files and nodes must not restyle the terminal or disguise a prompt. Control characters and
 * changes of writing direction are shown as JSON escapes, so JSON keeps its meaning.
 */
export function printable(text: string): string {
  return text.replace(
    /(?![\n\t])[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function writeTo(stream: NodeJS.WriteStream, text: string, style: Style | undefined): void {
  const safe = printable(text);
  stream.write(style && stream.isTTY && stream.hasColors() ? styleText(style, safe, { validateStream: false }) : safe);
}

/** Writes to standard error, without ending the line. */
export const write = (text: string, style?: Style): void => writeTo(process.stderr, text, style);

/** Writes to standard output, for a command whose result is text. */
export const print = (text: string, style?: Style): void => writeTo(process.stdout, text, style);

let sayTo: typeof say = (line, style) => {
  write(line, style);
  write("\n");
};

export function redirectSaying(to: typeof say): void {
  sayTo = to;
}

export function say(line: string, style?: Style): void {
  sayTo(line, style);
}

export function printJson(value: unknown, { compact = !process.stdout.isTTY } = {}): void {
  process.stdout.write(`${printable(JSON.stringify(value ?? null, null, compact ? undefined : 2))}\n`);
}

export const hasTerminal = (): boolean => Boolean(process.stdin.isTTY && process.stderr.isTTY);

/** Gives nothing on Ctrl-C or Ctrl-D, or when the signal aborts. */
export async function askLine(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
  const reader = createInterface({
    ...WHOLE_CRLF,
    input: process.stdin,
    output: process.stderr,
    prompt: printable(prompt),
    signal,
  });
  const line = await new Promise<string | undefined>((resolve) => {
    reader.once("close", () => resolve(undefined));
    new Entries(reader, process.stderr, resolve);
    reader.prompt();
  });
  reader.close();
  if (line === undefined) write("\n");
  return line;
}

/** For commands that we suggest, which people paste into a shell. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
