import {
  chain,
  chatModelAgent,
  fileLoader,
  keywordIndex,
  mcp,
  openai,
  type Runnable,
  type ScoredDocument,
  type Tool,
  type Toolset,
  textSplitter,
  tool,
  toolsNode,
  turnLoop,
} from "myelin";
import { inMemory } from "myelin/testing";
import { z } from "zod";

const about = { name: "t", description: "" };

tool({ ...about, parameters: { type: "object" }, run: ({ anything }) => String(anything) });
tool<{ city: string }>({ ...about, parameters: { type: "object" }, run: ({ city }) => city.length });
// @ts-expect-error: a JSON Schema tells the compiler nothing
tool({ ...about, parameters: { type: "object" }, run: ({ city }) => city.length });
// @ts-expect-error: one schema or the other
tool({ ...about, parameters: {}, input: z.object({}), run: () => "" });

class Counter implements Tool {
  name = "count";
  description = "";
  parameters = { type: "object" };
  count = 0;
  run({ by }: { by: number }): number {
    return this.count + by;
  }
}
toolsNode({ tools: [new Counter(), tool(new Counter())] });

export const server: Toolset = mcp({ command: "server", env: { KEY: process.env.KEY } });
// @ts-expect-error: a command or a url
mcp({ command: "server", url: "http://localhost" });

const index = keywordIndex({ path: "index" });
export const ingest: Runnable<string, string[]> = chain("ingest")
  .append(fileLoader())
  .append(textSplitter())
  .append(index.add)
  .compile();
export const find: Runnable<string, ScoredDocument[]> = chain("find").append(index.retrieve).compile();
// @ts-expect-error: documents are no query
chain("wrong").append(fileLoader()).append(index.retrieve);

const triage = chatModelAgent({ name: "t", model: openai(), output: z.object({ topic: z.string() }) });
(await inMemory().invoke(triage, "hi")).output.topic satisfies string;
turnLoop({ name: "typed", agent: triage });
