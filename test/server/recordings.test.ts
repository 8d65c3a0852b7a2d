import { chatModelAgent, safeTools } from "myelin";
import { calls, rerun, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { simpleTool } from "../support/agents.ts";
import { inProcess } from "../support/engines.ts";
import { mount } from "../support/handler.ts";
import { fail } from "../support/helpers.ts";

async function served() {
  const look = simpleTool("look", async (_input, ctx) => {
    ctx.session.set("kept", await ctx.step("find", () => "SECRET step"));
    return "SECRET raw";
  });
  const agent = chatModelAgent({
    name: "desk",
    instruction: "SECRET instruction",
    model: scripted([calls(["look"], ["break"]), says("Done")]),
    tools: [look, simpleTool("break", () => fail("SECRET error"))],
    middleware: [safeTools(), { wrapTool: async (call, next) => (await next(call)).replace("SECRET", "masked") }],
  });
  const client = await inProcess(agent);
  const ada = mount(client, [agent]).as("ada", { role: "SECRET role" });
  const { id } = (await ada.json("POST", "/runs", { runnable: "desk", input: "Hi" })).body;
  const run = client.getRun(id);
  await run.result();
  return { agent, ada, run };
}

test("a user's recording holds no more than the run's events show, for a fork too", async () => {
  const { agent, ada, run } = await served();
  const { body: fork } = await ada.json("POST", `/runs/${run.id}/fork`, { before: "model" });
  const recording = await ada.get(`/runs/${run.id}/recording`);
  expect(JSON.stringify(recording)).toContain("masked raw");
  expect(JSON.stringify([recording, await ada.get(`/runs/${fork.id}/recording`)])).not.toContain("SECRET");
  await expect(rerun(recording, agent)).rejects.toThrow("holds only what a user may see");
});
