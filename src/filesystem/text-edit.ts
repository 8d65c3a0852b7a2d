// Changing text as it was saved: the caller speaks in clean lines, and all that it does not touch stays as it is.
import { invalidInput } from "../errors/myelin-error.js";
import { cleanLineEnds, UNCLEAN } from "../text/text-file.js";
import type { EditRequest } from "./backend.js";
import { fileFailed } from "./errors.js";

export function editText(saved: string, { filePath, oldString, newString, replaceAll }: EditRequest): string {
  const wanted = cleanLineEnds(oldString);
  if (wanted === "") throw invalidInput(`Cannot edit "${filePath}": the text to replace is empty.`);
  const mark = markOf(saved);
  const body = saved.slice(mark.length);
  const clean = cleanLineEnds(body);
  const starts: number[] = [];
  for (let at = clean.indexOf(wanted); at >= 0; at = clean.indexOf(wanted, at + wanted.length)) starts.push(at);
  const [first] = starts;
  if (first === undefined) throw fileFailed(filePath, "edit", "the text to replace was not found");
  // "aa" is ambiguous in "aaa" too.
  if (!replaceAll && clean.includes(wanted, first + 1)) {
    const reason = `the text to replace occurs ${Math.max(2, starts.length)} times. Give more of its context, or replace all`;
    throw fileFailed(filePath, "edit", reason);
  }

  const replacement = cleanLineEnds(newString).replaceAll("\n", lineEndOf(body));
  const toSaved = offsetsIn(body);
  let edited = mark;
  let done = 0;
  for (const start of starts) {
    edited += body.slice(done, toSaved(start)) + replacement;
    done = toSaved(start + wanted.length);
  }
  return edited + body.slice(done);
}

/** `content` with the byte-order mark and the line ends of the text that it replaces. */
export function inStyleOf(saved: string, content: string): string {
  const lineEnd = lineEndOf(saved);
  const body = lineEnd === "\n" ? content : cleanLineEnds(content).replaceAll("\n", lineEnd);
  return markOf(body) ? body : markOf(saved) + body;
}

const markOf = (text: string): string => /^\uFEFF+/.exec(text)?.[0] ?? "";

/** The commonest. */
function lineEndOf(text: string): string {
  const counts = new Map([["\n", 0]]);
  for (const [end] of text.matchAll(/\r\n?|\n/g)) counts.set(end, (counts.get(end) ?? 0) + 1);
  return [...counts].reduce((best, other) => (other[1] > best[1] ? other : best))[0];
}

/** Turns offsets in the clean text, asked for in ascending order, into offsets in `saved`. */
function offsetsIn(saved: string): (offset: number) => number {
  const stretches = saved.matchAll(UNCLEAN);
  let next = stretches.next().value;
  let dropped = 0;
  return (offset) => {
    for (; next && next.index - dropped < offset; next = stretches.next().value) {
      dropped += next[0].length - cleanLineEnds(next[0]).length;
    }
    return offset + dropped;
  };
}
