// Preloaded into the processes that `project` starts. There are hundreds, and each spends most of its life starting.
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { isMainThread } from "node:worker_threads";
import "./no-promise-stacks.js";

if (isMainThread) {
  // They end before the optimising compiler has paid for itself.
  setFlagsFromString("--no-opt");

  // Once the command has set up tsx for a user's module, every import costs twice as much. So what it is about to
  // need is loaded first. The tests of the package and of the compose file start the command without this.
  const [, script, command, ...args] = process.argv;
  const isOurs = script === fileURLToPath(new URL("../../bin/myelin.js", import.meta.url));
  const works = ["run", "resume", "fork", "worker", "serve", "dev"].includes(command);
  if (isOurs && works && args.some((arg) => /\.m?[jt]s$/.test(arg)))
    await Promise.all([import("myelin"), import("myelin/worker")]);
}
