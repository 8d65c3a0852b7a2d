import type { ChatModel } from "../chat-model/model.js";
import { modelFromStream } from "../chat-model/observed.js";
import { FILE_TOOL_NAMES } from "../filesystem/descriptions.js";
import type { Message, ModelOptions } from "../format/index.js";
import { assistantMessage } from "../messages/messages.js";
import { separateContents } from "../retrieval/contents.js";
import { DOCUMENT_TOOL, type DocumentAnswer, formatSources } from "../retrieval/document-graph.js";
import type { DocumentTask } from "../retrieval/document-prompts.js";
import { coverage, type TermWeights } from "../retrieval/keywords.js";
import { splitSentences } from "../retrieval/split.js";
import { CHAT_HELP, intentOf, reportOf } from "./offline-chat.js";

const SAVE_TOOL = "save_answer";
const EXCERPT_LENGTH = 400;
/** Leaves a line of a table of contents just enough to be cited, and only if it has the whole question. */
const CONTENTS_SHARE = 0.4;

const HELP = `I am Myelin's offline model, and no language model. I can only find and quote the passages of a file that match a question. For that I need the tool ${DOCUMENT_TOOL}, and a message with a line "File: PATH" and then "Question: TEXT".`;

/**
 * Creates a substitute for a model that needs no key and no network. It ranks a document's passages by keywords and
 * quotes the best ones. It cannot paraphrase, reason or match synonyms.
 *
 * It works in `documentGraph`, and in an agent that has that graph as a tool. In an agent with the file tools, it
 * understands a few fixed requests.
 *
 * @example
 * ```ts
 * const ask = documentGraph({ model: offlineModel() });
 * await client.invoke(ask, { file_path: "handbook.md", question: "When are refunds paid?" });
 * ```
 */
export function offlineModel(): ChatModel {
  return modelFromStream({ provider: "offline" }, async function* (messages, options = {}) {
    const reply = respond(messages, options);
    for (const word of reply.content.match(/\s*\S+/g) ?? []) yield assistantMessage(word);
    yield { ...reply, content: "", meta: { finishReason: reply.toolCalls ? "tool_calls" : "stop" } };
  });
}

function respond(messages: readonly Message[], options: ModelOptions): Message {
  const task = messages.at(-1)?.extra?.documentTask as DocumentTask | undefined;
  if (task?.type === "score") return assistantMessage(JSON.stringify(rate(task.passage, task.weights)));
  if (task?.type === "answer")
    return assistantMessage(task.excerpts.map((excerpt, index) => `“${excerpt}” [${index + 1}]`).join("\n\n"));
  return takeAgentTurn(messages, options);
}

interface Rating {
  score: number;
  excerpt: string;
}

function rate(passage: string, weights: TermWeights): Rating {
  const { contents, body } = separateContents(passage);
  return contents
    .map((line) => ({
      score: Number((10 * CONTENTS_SHARE * coverage(line, weights)).toFixed(2)),
      excerpt: line.trim(),
    }))
    .reduce((best, rating) => (rating.score > best.score ? rating : best), rateProse(body, weights));
}

/** Terms that stand together in one sentence count for more than the same terms strewn over the passage. */
function rateProse(passage: string, weights: TermWeights): Rating {
  const sentences = splitSentences(passage);
  const scores = sentences.map((sentence) => coverage(sentence, weights));
  const best = Math.max(0, ...scores);
  if (best === 0) return { score: 0, excerpt: "" };
  // What answers a matching sentence or heading often follows it, so the excerpt runs on.
  const [first = "", ...following] = sentences.slice(scores.indexOf(best));
  let excerpt = first;
  for (const sentence of following) {
    const isLoneHeading = excerpt === first && first.length < 80;
    const isEnough = excerpt.length + sentence.length > EXCERPT_LENGTH || /^(```|\|)/.test(sentence);
    if (sentence.startsWith("#") || (isEnough && !isLoneHeading)) break;
    excerpt += ` ${sentence}`;
  }
  return { score: Number((7 * coverage(passage, weights) + 3 * best).toFixed(2)), excerpt };
}

function takeAgentTurn(messages: readonly Message[], { tools = [] }: ModelOptions): Message {
  const asked = messages.findLastIndex(({ role }) => role === "user");
  const [, header = "", question] = /^(.*?)^Question: (.+)/ms.exec(messages[asked]?.content ?? "") ?? [];
  const file = /^File: (.+)$/m.exec(header)?.[1];
  const saveTo = /^Save to: (.+)$/m.exec(header)?.[1];
  const has = (tool: string): boolean => tools.some(({ name }) => name === tool);
  const resultOf = (tool: string): string | undefined =>
    messages.slice(asked).find(({ toolName }) => toolName === tool)?.content;
  const call = (name: string, input: object): Message =>
    assistantMessage("", { toolCalls: [{ id: `call_${messages.length}`, name, arguments: JSON.stringify(input) }] });

  if (!file && has(FILE_TOOL_NAMES.ls)) {
    const uploads = (messages.find(({ extra }) => extra?.uploads)?.extra?.uploads ?? []) as string[];
    const intent = intentOf(messages[asked]?.content ?? "", uploads);
    if (!intent || !has(intent.tool)) return assistantMessage(CHAT_HELP);
    const last = messages.at(-1) as Message;
    return last.role === "tool" ? assistantMessage(reportOf(intent, last)) : call(intent.tool, intent.input);
  }
  if (!file || !question || !has(DOCUMENT_TOOL)) return assistantMessage(HELP);
  const result = resultOf(DOCUMENT_TOOL);
  if (result === undefined) return call(DOCUMENT_TOOL, { file_path: file, question });
  if (!result.startsWith("{")) return assistantMessage(`I could not read the document. ${result}`);
  const { answer, sources } = JSON.parse(result) as DocumentAnswer;
  if (!saveTo || !has(SAVE_TOOL) || resultOf(SAVE_TOOL) !== undefined) return assistantMessage(answer);
  return call(SAVE_TOOL, { path: saveTo, content: `${[answer, formatSources(file, sources)].join("\n\n").trim()}\n` });
}
