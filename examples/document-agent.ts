// The agent behind `npm start`: it answers a question about a file, and can save the answer once a person approves.
import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { approval, asTool, chatModelAgent, documentGraph, localDisk, modelFromEnv, tool } from "myelin";
import { z } from "zod";

const model = modelFromEnv();

// Beside the working directory it may read one file, wherever that is: the one that its user named at the run's start.
const backend = localDisk({ readable: ({ session }) => (session?.has("file") ? [String(session.get("file"))] : []) });

const saveAnswer = tool({
  name: "save_answer",
  description: "Writes an answer to a file, replacing what is there.",
  input: z.object({ path: z.string(), content: z.string() }),
  async run({ path, content }) {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, content);
    return `Saved the answer to ${path}.`;
  },
});

export const reader = chatModelAgent({
  name: "reader",
  instruction: [
    "You answer a question about a file. Call answer_from_document with the file's path and the question.",
    "Reply with its answer, and keep its citations, such as [1].",
    "If you are told where to save it, first call save_answer with the answer and the line numbers of its sources.",
  ].join(" "),
  model,
  tools: [asTool(documentGraph({ model, backend })), saveAnswer],
  middleware: [approval({ tools: ["save_answer"] })],
});
