import { z } from "zod";
import { builtInTool } from "../tools/built-in.js";
import type { Tool } from "../tools/tool.js";

/** One item of a deep agent's plan. The tool `write_todos` stores the list in the session value `todos`. */
export interface Todo {
  /** What to do, such as "Run the tests". */
  content: string;
  /** The text to show while the item is in progress, such as "Running the tests". */
  activeForm: string;
  status: "pending" | "in_progress" | "completed";
}

const todoSchema: z.ZodType<Todo> = z.object({
  content: z.string(),
  activeForm: z.string(),
  status: z.enum(["pending", "in_progress", "completed"]),
});

export const writeTodos: Tool = builtInTool({
  name: "write_todos",
  description: {
    en: 'Keeps your plan for work of three or more steps, where the user can follow it. Each call replaces the whole list, so send every item. `content` says what to do ("Run the tests"), and `activeForm` the same as it happens ("Running the tests"). Mark an item in_progress when you begin it, and completed only once it is really done. Simple requests need no list.',
    zh: "为三步及以上的工作记录计划，供用户了解进度。每次调用都会替换整个列表，因此请发送全部条目。`content` 写要做什么（“运行测试”），`activeForm` 写进行时的说法（“正在运行测试”）。开始某项时标为 in_progress，确实完成后才标为 completed。简单的请求不需要列表。",
  },
  input: z.object({ todos: z.array(todoSchema) }),
  idempotent: true,
  run({ todos }, { session }) {
    session.set("todos", todos);
    return `Updated todo list to ${JSON.stringify(todos)}`;
  },
});
