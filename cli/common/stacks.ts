// The user's part of the stacks of what fails in this process.
import { join, sep } from "node:path";
import { fileURLToPath } from "node:url";

const OWN_FOLDER = join(import.meta.dirname, "../..") + sep;
const FRAME = /^\s+at /;
/** The failures of a large batch may never be shown. */
const MAX_KEPT = 1000;

const withPlainPath = (frame: string): string =>
  frame.replace(/file:\/\/\/\S+(?=:\d+:\d+\)?$)/, (url) => fileURLToPath(url));

const framesIn = (lines: readonly string[]): string[] =>
  lines
    .filter((line) => FRAME.test(line))
    .map(withPlainPath)
    .filter((frame) => /:\d+:\d+\)?$/.test(frame) && !frame.includes(OWN_FOLDER) && !/[( ]node:/.test(frame));

/** The file and line in the user's own code, as in "app.ts:3". */
export function placeIn(stack: string): string | undefined {
  const lines = stack.split("\n");
  // A syntax error has no frame of its own, and Node puts its place above the message.
  const heading = /^(\/|[A-Z]:\\).*:\d+$/.exec(lines[0] as string)?.[0];
  const places = [heading, ...framesIn(lines).map((frame) => frame.replace(/:\d+\)?$/, ""))];
  const place = places.find((candidate) => candidate && !candidate.includes("node_modules"));
  return place && /[^/\\(]+$/.exec(place)?.[0].replace(/\?.*:/, ":");
}

export class Stacks {
  private readonly byVisit = new Map<string, string>();

  readonly keep = (visit: string, stack: string): void => {
    this.byVisit.set(visit, stack);
    if (this.byVisit.size > MAX_KEPT) this.byVisit.delete(this.byVisit.keys().next().value as string);
  };

  /** The lines of a visit's last stack, without the frames of Myelin and of Node. With no others, there are none. */
  take(visit: string): string[] {
    const lines = this.byVisit.get(visit)?.split("\n") ?? [];
    this.byVisit.delete(visit);
    const frames = framesIn(lines);
    return frames.length > 0 ? [lines[0] as string, ...frames] : [];
  }
}
