// PDFs are parsed on a thread of their own, so that a hard one neither stops the worker's heartbeats nor outlasts a cancel.

import { once } from "node:events";
import { existsSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { invalidInput, messageOf } from "../errors/myelin-error.js";
import { unreadable } from "../text/text-file.js";
import type { PdfJob, PdfOutcome } from "./pdf-thread.js";

const MOST_PAGES = 20;
const TIME_LIMIT_MS = 120_000;

export type PageRange = [first: number, last: number];

/** Gives an explanation if the value is bad. */
export function parsePages(pages: string): PageRange | string {
  const [, from, to = from] = /^(\d+)(?:\s*[-–]\s*(\d+))?$/.exec(pages.trim()) ?? [];
  const [first, last] = [Number(from), Number(to)];
  const invalid = (problem: string): string => `Invalid pages "${pages}": ${problem}.`;
  if (!from) return invalid('give one page, as in "3", or a range, as in "1-5"');
  if (first < 1) return invalid("pages count from 1");
  if (last < first) return invalid("the range must ascend");
  return last - first < MOST_PAGES ? [first, last] : invalid(`ask for ${MOST_PAGES} pages at most`);
}

/** A blank line stands between pages. */
export async function pdfText(bytes: Buffer, name: string, signal?: AbortSignal): Promise<string> {
  const { texts = [] } = await runJob({ bytes, wants: "text" }, name, signal);
  const text = texts.map((page) => page.trim()).filter(Boolean);
  if (text.length > 0) return text.join("\n\n");
  throw unreadable(name, "the PDF has no text. It is probably scanned, and needs OCR or a model that sees images");
}

/** A PDF of just these pages. A range may reach past the end. */
export async function pdfPages(bytes: Buffer, name: string, pages?: string, signal?: AbortSignal): Promise<Uint8Array> {
  const range = pages ? parsePages(pages) : undefined;
  if (typeof range === "string") throw invalidInput(range);
  const { pageCount, excerpt } = await runJob({ bytes, wants: range ?? "count" }, name, signal);
  if (excerpt) return excerpt;
  if (!range && pageCount <= MOST_PAGES) return bytes;
  const advice = range ? `and no page ${range[0]}` : `so choose up to ${MOST_PAGES} with pages, as in "1-5"`;
  throw invalidInput(`"${name}" has ${pageCount} ${pageCount === 1 ? "page" : "pages"}, ${advice}.`);
}

async function runJob(job: PdfJob, name: string, signal: AbortSignal | undefined): Promise<PdfOutcome> {
  const script = import.meta.url ? new URL("./pdf-thread.js", import.meta.url) : undefined;
  if (!script || !existsSync(script))
    throw unreadable(
      name,
      "PDFs are read in a thread of their own, which a bundle lacks. Leave myelin out of the worker's bundle",
    );
  const thread = new Worker(script, { workerData: job, execArgv: [] });
  const deadline = AbortSignal.timeout(TIME_LIMIT_MS);
  try {
    const [outcome] = await once(thread, "message", {
      signal: signal ? AbortSignal.any([signal, deadline]) : deadline,
    });
    return outcome as PdfOutcome;
  } catch (error) {
    signal?.throwIfAborted();
    if (deadline.aborted) throw unreadable(name, "the PDF could not be parsed within 2 minutes");
    if (/password/i.test(messageOf(error))) throw unreadable(name, "the PDF is encrypted. Save it without a password");
    throw unreadable(name, `the PDF is damaged (${messageOf(error)})`);
  } finally {
    // It may fail again while it ends.
    await thread.on("error", () => {}).terminate();
  }
}
