// A team's own workflows, bundled with either release.
import { scheduleActivity } from "@temporalio/workflow";
import { chain, invoke } from "myelin/workflow";

export async function askTwice() {
  const ask = chain("ask")
    .append((question, ctx) => ctx.interrupt(question))
    .compile();
  return [await invoke(ask, "first?"), await invoke(ask, "second?")];
}

/** Stands in for the workflow of a later release. */
export const sendTask = (task) => scheduleActivity("work", [task], { startToCloseTimeout: "1m" });
