// Searching without ripgrep. RE2 takes linear time, whatever the pattern.
import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { RE2JS } from "re2js";
import { invalidInput, type MyelinError, messageOf } from "../errors/myelin-error.js";
import type { GrepMatch, GrepRequest } from "./backend.js";

/** Takes clean text, and gives the lines that match with their context. */
export type TextSearch = (text: string, path: string) => Promise<GrepMatch[]>;

/** How long a search holds the event loop, which the worker's heartbeats need too. */
const TURN_MS = 20;

export function invalidPattern(pattern: string, problem: string): MyelinError {
  return invalidInput(`The pattern "${pattern}" is not a valid regular expression: ${problem}`);
}

export async function linearSearch(request: GrepRequest, signal?: AbortSignal): Promise<TextSearch> {
  const expression = await compile(request);
  const [before, after] = [Math.max(0, request.beforeLines ?? 0), Math.max(0, request.afterLines ?? 0)];
  let turnStart = performance.now();

  return async (text, path) => {
    const lines = text.split("\n");
    if (lines.at(-1) === "") lines.pop();
    const isHit = request.enableMultiline
      ? spannedLines(expression, text)
      : (line: string): boolean => expression.test(line);
    const found: GrepMatch[] = [];
    let next = 0;
    for (const [index, line] of lines.entries()) {
      if (performance.now() - turnStart > TURN_MS) {
        await yieldToOthers(undefined, { signal });
        turnStart = performance.now();
      }
      if (!isHit(line)) continue;
      for (next = Math.max(next, index - before); next <= Math.min(index + after, lines.length - 1); next++) {
        found.push({ path, line: next + 1, content: lines[next] as string });
      }
    }
    return found;
  };
}

async function compile({ pattern, caseInsensitive, enableMultiline }: GrepRequest): Promise<RE2JS> {
  const { RE2JS } = await import("re2js");
  const flags = (caseInsensitive ? RE2JS.CASE_INSENSITIVE : 0) | (enableMultiline ? RE2JS.MULTILINE | RE2JS.DOTALL : 0);
  try {
    return RE2JS.compile(pattern, flags);
  } catch (error) {
    throw invalidPattern(pattern, messageOf(error));
  }
}

/** Gives a test that must be shown each line of `text` in turn. */
function spannedLines(expression: RE2JS, text: string): (line: string) => boolean {
  const matcher = expression.matcher(text);
  let hasMatch = matcher.find();
  let nextLine = 0;
  return (line) => {
    nextLine += line.length + 1;
    const isHit = hasMatch && matcher.start() < nextLine;
    while (hasMatch && matcher.start() < nextLine && matcher.end() <= nextLine) hasMatch = matcher.find();
    return isHit;
  };
}
