// An approval at the terminal: what the person is shown, and what their answer means.
import type { Interrupt } from "../../src/format/index.js";
import { isPlainObject } from "../../src/json/json.js";
import type { ApprovalAnswer } from "../../src/middleware/approval.js";
import type { FileDiff, FileReader } from "../../src/middleware/approval-diff.js";
import type { ApprovalRequest } from "../../src/middleware/approval-request.js";
import type { say as Say } from "./terminal.js";

const NOTES: Record<FileDiff["base"], string> = {
  file: "",
  absent: " (a new file)",
  arguments: " (from the arguments alone; what the file holds is not shown)",
};

/** A diff treats these as a plain line break, or as nothing. */
const LOST_IN_DIFF = /[\r\0]/;
/** Of a longer stretch of removed lines, the rest are counted. Added lines are all shown. */
const MAX_REMOVED_LINES = 100;
/** A "no" and what sets it apart. A dot that begins a file's name is part of the reason. */
const REFUSAL = /^(no?(\s*[,;:!，。：；！、]+|\s*\.+(?=\s|$)|\s+[-–—]+(?=\s)|\s*\n|$)|n(?=\s))\s*/i;

export const isYes = (line: string): boolean => /^y(es)?$/i.test(line);

export async function showApproval(
  interrupt: Interrupt,
  { toolName, arguments: input }: ApprovalRequest,
  say: typeof Say,
  files: FileReader | undefined,
): Promise<void> {
  const { DIFFED_ARGUMENTS, diffOfApproval } = await import("../../src/middleware/approval-diff.js");
  const diff = await diffOfApproval(interrupt, files);
  const rest =
    diff &&
    Object.entries(input as object).filter(
      ([key, value]) => !DIFFED_ARGUMENTS.includes(key) || LOST_IN_DIFF.test(value),
    );
  say(`Tool: ${toolName}`, "bold");
  say(`Arguments: ${JSON.stringify(rest ? Object.fromEntries(rest) : input, null, 2)}`);
  if (!diff) return;
  say(`Changes to ${JSON.stringify(diff.path)}${NOTES[diff.base]}:`, "bold");
  // Each line has its sign, so a file's text cannot pass for one of our lines.
  for (const line of foldRemovals((diff.patch || "None").split("\n")))
    say(line, line.startsWith("+") ? "green" : line.startsWith("-") ? "red" : "dim");
}

function* foldRemovals(lines: readonly string[]): Generator<string> {
  let removed = 0;
  for (const [index, line] of lines.entries()) {
    removed = line.startsWith("-") ? removed + 1 : 0;
    if (removed <= MAX_REMOVED_LINES) yield line;
    else if (!lines[index + 1]?.startsWith("-")) yield `… and ${removed - MAX_REMOVED_LINES} more removed`;
  }
}

/** Only "y" or "yes" approves. Other words are the reason, and "no" stays in one such as "no need for that". */
export function verdictIn(line: string, { schema = {} }: Interrupt): ApprovalAnswer {
  if (isYes(line)) return { approved: true };
  const reason = line.replace(REFUSAL, "");
  const takesReason =
    schema.additionalProperties !== false || (isPlainObject(schema.properties) && "reason" in schema.properties);
  return reason && takesReason ? { approved: false, reason } : { approved: false };
}
