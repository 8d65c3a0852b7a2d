import { z } from "zod";
import { batch } from "../compose/batch.js";
import { graph } from "../compose/graph.js";
import type { Context } from "../context.js";
import { END, START } from "../engine/plan.js";
import { checkCount } from "../errors.js";
import { inLanguage } from "../language.js";
import type { ChatModel } from "../models/model.js";
import { MODEL_TASK, streamReply } from "../models/model-node.js";
import { parseReply } from "../models/structured.js";
import type { Runnable } from "../runnable.js";
import { readTextFile } from "../text-file.js";
import { answerPrompt, scorePrompt } from "./document-prompts.js";
import { KeywordRanker, type TermWeights } from "./keywords.js";
import { CHUNK_LENGTH, type Chunk, splitText } from "./split.js";

export interface DocumentGraphOptions {
  model: ChatModel;
  /** Of a longer document, the model scores only this many chunks: those that rank best by keywords. Default 20. */
  maxChunks?: number;
}

export interface DocumentQuestion {
  file_path: string;
  question: string;
}

export interface DocumentAnswer {
  /** Cites the sources as [1], [2] and [3]. */
  answer: string;
  sources: { excerpt: string; lines: [first: number, last: number] }[];
  /** Says so if the model saw only a part of the document. */
  note?: string;
}

export const DOCUMENT_TOOL = "answer_from_document";

interface Passage extends Chunk {
  question: string;
  weights: TermWeights;
}

interface Loaded {
  question: string;
  passages: Passage[];
  note?: string;
}

type Chosen = Omit<DocumentAnswer, "answer"> & { question: string };

const ratingSchema = z.object({ score: z.coerce.number().min(0).max(10), excerpt: z.string().catch("") });
type Rating = z.infer<typeof ratingSchema>;

const LOWEST_SCORE = 3;
const MAX_SOURCES = 3;
const LONGEST_PASSAGE = 5 * CHUNK_LENGTH;

/** A graph that answers a question from a text file, and cites it. `asTool` makes it the tool `answer_from_document`. */
export function documentGraph({
  model,
  maxChunks = 20,
}: DocumentGraphOptions): Runnable<DocumentQuestion, DocumentAnswer> {
  checkCount(maxChunks, "maxChunks");

  async function rate({ question, text, weights }: Passage, { signal }: Context): Promise<Rating> {
    const reply = await model.generate(scorePrompt(question, text, weights), { signal });
    const rating = await parseReply(ratingSchema, reply.content);
    return rating.ok ? rating.value : { score: 0, excerpt: "" };
  }

  async function* answer({ question, ...found }: Chosen, ctx: Context): AsyncGenerator<Partial<DocumentAnswer>> {
    const excerpts = found.sources.map(({ excerpt }) => excerpt);
    for await (const { content } of streamReply(model, answerPrompt(question, excerpts), ctx))
      if (content) yield { answer: content };
    yield { answer: "", ...found };
  }

  return graph(DOCUMENT_TOOL, {
    description: inLanguage({
      en: "Answers a question from a file, and cites the passages that the answer rests on.",
      zh: "根据文件回答问题，并注明答案所依据的段落。",
    }),
    input: z.object({ file_path: z.string().describe("The path of the file"), question: z.string().min(1) }),
  })
    .addNode("load", (request: DocumentQuestion) => load(request, maxChunks))
    .addNode("score", batch("score", rate, { maxConcurrency: 5, ...MODEL_TASK }), {
      inputKey: "passages",
      outputKey: "ratings",
    })
    .addNode("choose", choose)
    .addNode("answer", answer, MODEL_TASK)
    .addNode("no-answer", ({ note }: Chosen) => ({
      answer: "Nothing relevant was found in the document.",
      sources: [],
      note,
    }))
    .addEdge(START, "load")
    .addEdge("load", "score")
    .addEdge("load", "choose")
    .addEdge("score", "choose")
    .addBranch("choose", ({ sources }) => (sources.length > 0 ? "answer" : "no-answer"), ["answer", "no-answer"])
    .addEdge("answer", END)
    .addEdge("no-answer", END)
    .compile() as Runnable<DocumentQuestion, DocumentAnswer>;
}

/** Reads, splits and shortlists in one node, so that a long document never enters the run's history. */
async function load({ file_path, question }: DocumentQuestion, maxChunks: number): Promise<Loaded> {
  const chunks = splitText(await readTextFile(file_path), CHUNK_LENGTH, LONGEST_PASSAGE);
  const ranker = new KeywordRanker(chunks.map(({ text }) => text));
  const weights = ranker.weigh(question);
  const best = ranker.rank(question).map(({ position }) => position);
  const shortlist = new Set([...new Set([...best, ...chunks.keys()])].slice(0, maxChunks));
  const passages = chunks
    .filter((_, position) => shortlist.has(position))
    .map((chunk) => ({ ...chunk, question, weights }));
  if (passages.length === chunks.length) return { question, passages };
  const note = `Of the document's ${chunks.length} chunks, the model read the ${maxChunks} that rank best by keywords.`;
  return { question, passages, note };
}

function choose({ question, passages, ratings, note }: Loaded & { ratings: Rating[] }): Chosen {
  const sources = passages
    .map((passage, position) => ({ ...passage, ...(ratings[position] as Rating) }))
    .filter(({ score }) => score >= LOWEST_SCORE)
    .sort((a, b) => b.score - a.score)
    .slice(0, MAX_SOURCES)
    .map(({ excerpt, text, lines }) => ({ excerpt: excerpt.trim() || text, lines }));
  return { question, sources, note };
}

export function formatSources(file: string, sources: DocumentAnswer["sources"]): string {
  const cite = ([first, last]: [number, number]): string =>
    first === last ? `line ${first}` : `lines ${first}–${last}`;
  return sources.map(({ lines }, index) => `[${index + 1}] ${file}, ${cite(lines)}`).join("\n");
}
