// `npm run bench` runs every part, and `npm run bench -- steps` just that one.
import { cpus } from "node:os";
import { benchmarkScheduler } from "./scheduler.js";
import { benchmarkSteps } from "./steps.js";

const PARTS = { steps: benchmarkSteps, scheduler: benchmarkScheduler };
const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${Object.keys(PARTS).join(", ")}.`);
  process.exit(2);
}

console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`);
for (const [name, run] of Object.entries(PARTS)) if (asked.length === 0 || asked.includes(name)) await run();
