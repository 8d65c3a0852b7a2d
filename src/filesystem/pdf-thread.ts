// The thread that parses one PDF.
import { parentPort, workerData } from "node:worker_threads";
import { extractText, getDocumentProxy } from "unpdf";
import "./pdf-polyfills.js";

export interface PdfJob {
  bytes: Uint8Array;
  wants: "text" | "count" | [first: number, last: number];
}

export interface PdfOutcome {
  pageCount: number;
  texts?: string[];
  excerpt?: Uint8Array;
}

async function work({ bytes, wants }: PdfJob): Promise<PdfOutcome> {
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 });
  const pageCount = pdf.numPages;
  if (wants === "text") return { pageCount, texts: (await extractText(pdf)).text };
  if (wants === "count" || wants[0] > pageCount) return { pageCount };
  const range = [wants[0] - 1, Math.min(wants[1], pageCount) - 1];
  const excerpt = await pdf.extractPages([{ document: null as never, includePages: [range] }]);
  if (!excerpt) throw new Error("its pages cannot be taken apart");
  return { pageCount, excerpt };
}

// The errors of PDF.js lose their message on the way to another thread.
const outcome = await work(workerData).catch((error: Error) => Promise.reject(new Error(error.message)));
parentPort?.postMessage(outcome);
