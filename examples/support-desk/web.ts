// The web app. It runs no agent, and keeps nothing that a restart would lose.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "@hono/node-server";
import { build } from "esbuild";
import { Hono } from "hono";
import { connect } from "myelin/client";
import { createHandler } from "myelin/server";
import { confirmPayments, isSigned, type Payment } from "./bank.js";
import { support, taskQueue } from "./desk.js";
import { authenticate, authorize, personIn } from "./people.js";

const client = await connect({ taskQueue });
const handler = createHandler({
  client,
  runnables: [support],
  basePath: "/api",
  authenticate,
  authorize,
  runOptions: { budget: { tokens: 50_000 } },
});

const page = join(import.meta.dirname, "page");
const { outputFiles } = await build({ entryPoints: [join(page, "app.tsx")], bundle: true, minify: true, write: false });

const app = new Hono()
  .all("/api/*", ({ req }) => handler(req.raw))
  .get("/", ({ html }) => html(readFileSync(join(page, "index.html"), "utf8")))
  .get("/app.js", ({ body }) => body(outputFiles[0]?.text ?? "", 200, { "content-type": "text/javascript" }))
  .get("/me", (context) => context.json(personIn(context.req.raw) ?? null))
  .post("/webhooks/bank", async (context) => {
    const body = await context.req.text();
    if (!isSigned(body, context.req.header("signature"))) return context.text("The signature is wrong.", 401);
    const { id, runId }: Payment = JSON.parse(body);
    // With its id, a webhook that comes twice counts once.
    await client.getRun(runId).send(`paid ${id}`, true, { id });
    return context.body(null, 204);
  });

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.env.PORT ?? 3000) }, ({ port }) => {
  console.log(`The support desk: http://127.0.0.1:${port}`);
  void confirmPayments(`http://127.0.0.1:${port}/webhooks/bank`);
});
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit());
