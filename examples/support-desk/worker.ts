// Runs the agent. It starts Temporal's development server too, unless TEMPORAL_ADDRESS names another.
import { startEmbedded } from "myelin/worker";
import { support, taskQueue } from "./desk.js";

await startEmbedded({ runnables: [support], taskQueue });
console.log("The worker is running.");
