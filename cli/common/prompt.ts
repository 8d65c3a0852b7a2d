// Asking the person at the terminal to answer an interrupt.
import type { Answer, Interrupt } from "../../src/format/index.js";
import { isPlainObject } from "../../src/json/json.js";
import type { FileReader } from "../../src/middleware/approval-diff.js";
import { approvalIn } from "../../src/middleware/approval-request.js";
import { isYes, showApproval, verdictIn } from "./approval.js";
import { trimEntry } from "./entries.js";
import type { say } from "./terminal.js";

export interface Person {
  say: typeof say;
  ask(prompt: string): Promise<string | undefined>;
  /** The files that the run's tools act on, if this process knows them. */
  files?: FileReader;
}

export function isPause({ info, schema }: Interrupt): boolean {
  return !schema && isPlainObject(info) && ["before", "after", "requested"].includes(info.pause as string);
}

/** Gives nothing if the person would rather leave the run waiting. */
export async function askForAnswer(
  interrupt: Interrupt,
  { say, ask: askLine, files }: Person,
): Promise<Answer | undefined> {
  const { id, info, schema } = interrupt;
  const ask = async (prompt: string, read: (line: string) => unknown): Promise<Answer | undefined> => {
    const line = await askLine(prompt);
    return line === undefined ? undefined : { id, value: read(trimEntry(line)) };
  };

  const call = approvalIn(interrupt);
  if (call) {
    await showApproval(interrupt, call, say, files);
    return ask("Approve this action? (y/n): ", (line) => verdictIn(line, interrupt));
  }
  if (info !== undefined) say(typeof info === "string" ? info : JSON.stringify(info, null, 2));
  if (schema?.type === "boolean") return ask("Answer (y/n): ", (line) => isYes(line) || line === "true");
  if (isPause(interrupt))
    return ask('Press Enter to go on, or give {"input": …}, {"output": …} or {"state": …}: ', (line) =>
      line ? jsonOrText(line) : undefined,
    );
  if (schema && (schema.type !== "string" || schema.enum)) say(`The answer must fit ${JSON.stringify(schema)}`, "dim");
  const isText = schema?.type === "string";
  return ask(`Answer (${isText ? "text" : "JSON or text"}; Ctrl-D leaves the run waiting): `, (line) =>
    isText ? line : jsonOrText(line),
  );
}

function jsonOrText(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return line;
  }
}
