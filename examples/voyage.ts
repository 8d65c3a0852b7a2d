// A graph with something of everything to watch on the page: a fan-out, a retry, a nested graph, a branch and a question.
//   npx myelin run examples/voyage.ts voyage --input '{"port":"Oban","passengers":120}'
import { batch, type Context, END, graph, START } from "myelin";
import { z } from "zod";

const input = z.object({
  port: z.enum(["Oban", "Mallaig", "Ullapool"]).describe("Where to sail from"),
  passengers: z.number().int().min(1).max(500).default(120),
});
type Voyage = z.infer<typeof input>;

const aWhile = <Value>(value: Value): Promise<Value> => new Promise((done) => setTimeout(done, 800, value));

const crew = graph("crew")
  .addNode("roster", ({ passengers }: Voyage) =>
    aWhile(["master", "engineer", ...(passengers > 100 ? ["steward"] : [])]),
  )
  .addNode(
    "call",
    batch("call", (role: string) => aWhile(`${role} is aboard`)),
  )
  .addEdge(START, "roster")
  .addEdge("roster", "call")
  .addEdge("call", END)
  .compile();

async function forecast(_voyage: Voyage, { attempt }: Context): Promise<{ wind: number }> {
  if (attempt === 1) throw await aWhile(new Error("The weather service is busy"));
  return aWhile({ wind: 4 });
}

type Ready = { wind: number; crew: string[] };
const decision = z.object({ sail: z.boolean(), note: z.string().optional() });

export const voyage = graph("voyage", { input, description: "Gets a ferry ready, and asks whether it sails" })
  .addNode("forecast", forecast)
  .addNode("crew", crew, { outputKey: "crew" })
  .addNode("decide", (ready: Ready, ctx) => ctx.interrupt(ready, { schema: decision }))
  .addNode("sail", () => aWhile("Sailed on time"))
  .addNode("stay", () => "Stayed in port")
  .addEdge(START, "forecast")
  .addEdge(START, "crew")
  .addEdge("forecast", "decide")
  .addEdge("crew", "decide")
  .addBranch("decide", ({ sail }) => (sail ? "sail" : "stay"), ["sail", "stay"])
  .addEdge("sail", END)
  .addEdge("stay", END)
  .compile();
