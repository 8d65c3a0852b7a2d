// examples/tutorial/03-sessions.ts
import { turnLoop } from "myelin";
import { startEmbedded } from "myelin/worker";
import { assistant } from "./02-agent.js";

const desk = turnLoop({ name: "desk", agent: assistant });
const app = await startEmbedded({ runnables: [desk], taskQueue: "tutorial" });

const session = await app.client.sessions(desk).getOrCreate("ada-at-the-desk");
const turn = await session.push(process.argv[2] ?? "Hello");
const end = await turn.end();
console.log(end.state === "completed" ? end.output.text : end);

await app.close();
