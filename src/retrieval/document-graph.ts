import { z } from "zod";
import { type ChatModel, isChatModel } from "../chat-model/model.js";
import { MODEL_TASK, streamReply } from "../chat-model/model-node.js";
import { observed } from "../chat-model/observed.js";
import { parseReply } from "../chat-model/structured.js";
import { batch } from "../compose/batch.js";
import { fromField, mapFields, toField } from "../compose/mappings.js";
import { workflow } from "../compose/workflow.js";
import { checkCount, invalidOption } from "../errors/myelin-error.js";
import type { Backend } from "../filesystem/backend.js";
import { notFound } from "../filesystem/errors.js";
import { shownText } from "../filesystem/formats/document-text.js";
import { localDisk } from "../filesystem/local-disk.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Context } from "../runnable/context.js";
import type { Runnable } from "../runnable/runnable.js";
import { inLanguage } from "../text/language.js";
import { answerPrompt, scorePrompt } from "./document-prompts.js";
import { KeywordRanker, type TermWeights } from "./keywords.js";
import { CHUNK_LENGTH, type Chunk, splitText } from "./split.js";

/** The options of `documentGraph()`. */
export interface DocumentGraphOptions {
  /** The model that scores the passages and writes the answer. */
  model: ChatModel;
  /** Where the files are read from. Default: `localDisk()`, which is the working directory. */
  backend?: Pick<Backend, "read">;
  /**
   * The maximum number of chunks that the model scores. For a longer document, Myelin picks the chunks that rank best
   * by keywords. Default 20.
   */
  maxChunks?: number;
}

/** The input of `documentGraph()`: a file, and a question about it. */
export interface DocumentQuestion {
  /** The file's path in the backend. */
  file_path: string;
  question: string;
}

/** The result of `documentGraph()`. */
export interface DocumentAnswer {
  /** The answer, which cites the sources as [1], [2] and [3]. */
  answer: string;
  /** Up to three passages that the answer is based on, with their line numbers. */
  sources: { excerpt: string; lines: [first: number, last: number] }[];
  /** Present if the model saw only part of the document. */
  note?: string;
}

export const DOCUMENT_TOOL = "answer_from_document";

interface Passage extends Chunk {
  question: string;
  weights: TermWeights;
}

interface Shortlist {
  passages: Passage[];
  chunkCount: number;
}

type Chosen = Omit<DocumentAnswer, "answer">;

const ratingSchema = z.object({ score: z.coerce.number().min(0).max(10), excerpt: z.string().catch("") });
type Rating = z.infer<typeof ratingSchema>;

const LOWEST_SCORE = 3;
const MAX_SOURCES = 3;
const LONGEST_PASSAGE = 5 * CHUNK_LENGTH;

/**
 * Creates a workflow that answers a question from a text, PDF, DOCX, XLSX or HTML file, and cites its sources. Pass it
 * to `asTool` to get a tool named `answer_from_document`.
 *
 * @example
 * ```ts
 * const ask = documentGraph({ model });
 * const { answer, sources } = await client.invoke(ask, { file_path: "handbook.pdf", question: "Who signs refunds?" });
 * ```
 */
export function documentGraph({
  model,
  backend = localDisk(),
  maxChunks = 20,
  ...rest
}: DocumentGraphOptions): Runnable<DocumentQuestion, DocumentAnswer> {
  warnOfUnknown<Partial<DocumentGraphOptions>>("documentGraph", rest, { model: true, backend: true, maxChunks: true });
  if (!isChatModel(model)) throw invalidOption("documentGraph needs a model, such as openai().");
  if (typeof backend?.read !== "function") throw invalidOption("backend must be a backend, such as localDisk().");
  checkCount(maxChunks, "maxChunks");

  /** Reads, splits and shortlists in one node, so that a long document never enters the run's history. */
  async function load({ file_path, question }: DocumentQuestion, ctx: Context): Promise<Shortlist> {
    const file = await backend.read({ filePath: file_path }, ctx);
    if (!file) throw notFound(file_path);
    // Here and not by `asText`, which a backend of the user's own may not know.
    const text = await shownText(file.content, file_path, ctx.signal);
    return shortlist(
      splitText(text, CHUNK_LENGTH, { longestLine: LONGEST_PASSAGE, name: file_path }),
      question,
      maxChunks,
    );
  }

  async function rate({ question, text, weights }: Passage, { signal }: Context): Promise<Rating> {
    const reply = await observed(model).generate(scorePrompt(question, text, weights), { signal });
    const rating = await parseReply(ratingSchema, reply.content);
    return rating.ok ? rating.value : { score: 0, excerpt: "" };
  }

  async function* answer(
    { question, found }: { question: string; found: Chosen },
    ctx: Context,
  ): AsyncGenerator<Partial<DocumentAnswer>> {
    if (found.sources.length === 0) {
      yield { answer: "Nothing relevant was found in the document.", ...found };
      return;
    }
    const excerpts = found.sources.map(({ excerpt }) => excerpt);
    for await (const { content } of streamReply(model, answerPrompt(question, excerpts), ctx))
      if (content) yield { answer: content };
    yield { answer: "", ...found };
  }

  const flow = workflow(DOCUMENT_TOOL, {
    description: inLanguage({
      en: "Answers a question from a file, and cites the passages that the answer rests on.",
      zh: "根据文件回答问题，并注明答案所依据的段落。",
    }),
    input: z.object({ file_path: z.string().describe("The path of the file"), question: z.string().min(1) }),
  });
  const loaded = flow.addNode("load", load).addInput(flow.start());
  const scored = flow
    .addNode("score", batch("score", rate, { maxConcurrency: 5, ...MODEL_TASK }))
    .addInput(loaded, fromField("passages"));
  const chosen = flow
    .addNode("choose", choose)
    .addInput(loaded, mapFields("passages", "passages"), mapFields("chunkCount", "chunkCount"))
    .addInput(scored, toField("ratings"));
  const answered = flow
    .addNode("answer", answer, MODEL_TASK)
    .addInput(flow.start(), mapFields("question", "question"))
    .addInput(chosen, toField("found"));
  flow.end().addInput(answered);
  return flow.compile() as Runnable<DocumentQuestion, DocumentAnswer>;
}

function shortlist(chunks: readonly Chunk[], question: string, maxChunks: number): Shortlist {
  const ranker = new KeywordRanker(chunks.map(({ text }) => text));
  const weights = ranker.weigh(question);
  const best = ranker.rank(question).map(({ position }) => position);
  const kept = new Set([...new Set([...best, ...chunks.keys()])].slice(0, maxChunks));
  const passages = chunks.filter((_, position) => kept.has(position)).map((chunk) => ({ ...chunk, question, weights }));
  return { passages, chunkCount: chunks.length };
}

function choose({ passages, chunkCount, ratings }: Shortlist & { ratings: Rating[] }): Chosen {
  const sources = passages
    .map((passage, position) => ({ ...passage, ...(ratings[position] as Rating) }))
    .filter(({ score }) => score >= LOWEST_SCORE)
    .sort((a, b) => b.score - a.score)
    .slice(0, MAX_SOURCES)
    .map(({ excerpt, ...passage }) => ({
      excerpt: withHeader(excerpt.trim(), passage) || passage.text,
      lines: passage.lines,
    }));
  if (passages.length === chunkCount) return { sources };
  const note = `Of the document's ${chunkCount} chunks, the model read the ${passages.length} that rank best by keywords.`;
  return { sources, note };
}

/** A row that is quoted alone does not say what its values are. */
function withHeader(excerpt: string, { text, headers = [] }: Chunk): string {
  const plain = (some: string): string => some.replace(/\s+/g, " ");
  const [quoted, passage] = [plain(excerpt), plain(text)];
  const start = passage.indexOf(quoted.slice(0, 40));
  // Of several tables, it is from the last that begins before it.
  const header = start < 0 ? headers[0] : headers.findLast((one) => passage.indexOf(plain(one)) <= start);
  if (!excerpt || !header || quoted.includes(plain(header))) return excerpt;
  const rows = text.slice(text.indexOf(header)).split(/\n\n/)[0] ?? "";
  const isBelowTable = /^\|/m.test(header) && start >= passage.indexOf(plain(header)) + plain(rows).length;
  return isBelowTable ? excerpt : `${header}\n${excerpt}`;
}

export function formatSources(file: string, sources: DocumentAnswer["sources"]): string {
  const cite = ([first, last]: [number, number]): string =>
    first === last ? `line ${first}` : `lines ${first}–${last}`;
  return sources.map(({ lines }, index) => `[${index + 1}] ${file}, ${cite(lines)}`).join("\n");
}
