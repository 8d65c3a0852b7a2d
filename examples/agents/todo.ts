// A to-do agent with each style of tool and the search: as a chain that makes one round of calls, and as a ReAct agent.
//   npx myelin run examples/agents/todo.ts todoChain --input '{"request":"Add: book the ferry, and look up its times"}'
//   npx myelin run examples/agents/todo.ts todoAgent --input '"Add: book the ferry. Then mark it done and list all."'
import {
  chain,
  chatModelAgent,
  duckDuckGo,
  promptTemplate,
  safeTools,
  type Tool,
  type ToolContext,
  tool,
  toolsNode,
  userMessage,
  withTools,
} from "myelin";
import { calls, says } from "myelin/testing";
import { z } from "zod";
import { modelOr } from "../model.js";

const addTodo = tool({
  name: "add_todo",
  description: "Adds an item to the list.",
  input: z.object({ title: z.string() }),
  run({ title }, { session }) {
    session.merge("todos", { [title]: "open" });
    return `Added "${title}".`;
  },
});

const finishTodo = tool<{ title: string }>({
  name: "finish_todo",
  description: "Marks an item as done.",
  parameters: { type: "object", properties: { title: { type: "string" } }, required: ["title"] },
  run({ title }, { session }) {
    session.merge("todos", { [title]: "done" });
    return `Finished "${title}".`;
  },
});

class ListTodos implements Tool {
  name = "list_todos";
  description = "Lists the items.";
  parameters = { type: "object", properties: {} };
  run(_input: unknown, { session }: ToolContext): unknown {
    return session.get("todos") ?? {};
  }
}

const tools = [addTodo, finishTodo, new ListTodos(), duckDuckGo({ baseURL: process.env.SEARCH_URL, maxResults: 3 })];
const title = "book the ferry";
const search = { query: "ferry times" };

export const todoChain = chain<{ request: string }>("todoChain")
  .append(promptTemplate<{ request: string }>([userMessage("{request}")]))
  .append(withTools(modelOr([calls(["add_todo", { title }], ["web_search", search])]), tools))
  .append(toolsNode({ tools, middleware: [safeTools()] }))
  .compile();

export const todoAgent = chatModelAgent({
  name: "todoAgent",
  instruction: "You keep the user's to-do list.",
  model: modelOr([
    calls(["add_todo", { title }], ["web_search", search]),
    calls("finish_todo", { title }),
    calls("list_todos"),
    (messages) => says(`Your list: ${messages.at(-1)?.content}`),
  ]),
  tools,
  middleware: [safeTools()],
});
