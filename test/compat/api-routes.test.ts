// Every HTTP route is a promise. After a change that is meant: npx vitest run test/compat/api-routes --update
import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";

const ROOT = join(import.meta.dirname, "../..");
const PROBE = new URL("api-routes-probe.js", import.meta.url).href;
const TOKEN = "open-sesame";
const WITH_TOKEN = { authorization: `Bearer ${TOKEN}` };

const sorted = (object = {}) => Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1));
const indent = (lines) => lines.map((line) => `  ${line}`);

async function serve() {
  const cwd = mkdtempSync(join(tmpdir(), "myelin-routes-"));
  const child = fork(join(ROOT, "bin/myelin.js"), ["serve", "--no-worker", "--port", "0"], {
    cwd,
    env: { ...process.env, TEMPORAL_ADDRESS: inject("address"), MYELIN_API_TOKEN: TOKEN },
    execArgv: ["--import", PROBE],
    silent: true,
  });
  const closed = once(child, "close");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await closed;
    rmSync(cwd, { recursive: true, force: true });
  });
  let said = "";
  const ended = closed.then(() => Promise.reject(new Error(`The service has ended:\n${said}`)));
  const listening = new Promise((resolve) => {
    child.stderr.setEncoding("utf8").on("data", (text) => {
      said += text;
      const url = /Myelin: (http:[/\d.:]+).*\n/.exec(said)?.[1];
      if (url) resolve(url);
    });
  });
  async function askProbe(question) {
    child.send(question);
    return (await Promise.race([once(child, "message"), ended]))[0];
  }
  return { url: await Promise.race([listening, ended]), askProbe };
}

/** Every keyword is shown but the prose, so that one which no route uses yet is not missed. */
function describeSchema(label, schema) {
  const { description: _, type, properties, required = [], ...rest } = schema;
  const [facts, inner] = [[[type ?? "any"].flat().join(" | ")], []];
  for (const [keyword, value] of sorted(rest)) {
    if (["items", "additionalProperties", "propertyNames", "not"].includes(keyword) && typeof value === "object")
      inner.push(...describeSchema(`(${keyword})`, value));
    else if (["anyOf", "oneOf", "allOf", "prefixItems"].includes(keyword))
      inner.push(...value.flatMap((choice) => describeSchema(`(${keyword})`, choice)));
    else facts.push(`${keyword} ${JSON.stringify(keyword === "enum" ? value.toSorted() : value)}`);
  }
  for (const [name, value] of sorted(properties))
    inner.push(...describeSchema(required.includes(name) ? name : `${name}?`, value));
  return [`${label}: ${facts.join("; ")}`, ...indent(inner)];
}

function describeContent(label, { content, headers }) {
  const bodies = sorted(content).flatMap(([type, { schema }]) => describeSchema(`${label} ${type}`, schema));
  const sent = sorted(headers).flatMap(([name, { schema }]) => describeSchema(`${label} header ${name}`, schema));
  return [...(content ? bodies : [label]), ...sent];
}

function describeOperation({ parameters = [], requestBody, responses }) {
  const labelled = parameters.map(({ in: place, name, required, schema }) => [
    `${place} ${name}${required ? "" : "?"}`,
    schema,
  ]);
  return [
    ...sorted(Object.fromEntries(labelled)).flatMap(([label, schema]) => describeSchema(label, schema)),
    ...(requestBody ? describeContent(requestBody.required ? "body" : "body?", requestBody) : []),
    ...sorted(responses).flatMap(([status, response]) => describeContent(`response ${status}`, response)),
  ];
}

test("the routes of myelin serve, their schemas and their statuses are as reported", async () => {
  const { url, askProbe } = await serve();
  const get = (path) => fetch(url + path, { headers: WITH_TOKEN });
  const document = await (await get("/openapi.json")).json();

  // The codes exist only as a type, and the manual is held to list them all.
  const codes = new Set(readFileSync(join(ROOT, "docs/errors.md"), "utf8").match(/(?<=`)[A-Z][A-Z_]+(?=`)/g));
  const errors = [...codes].sort().map((code) => ({ code, retryable: false }));
  const { routes, statuses } = await askProbe([
    { code: "NODE_FAILED", retryable: false },
    { code: "NODE_FAILED", retryable: true },
    ...errors,
  ]);

  // Middleware is listed under the method ALL, with a path that ends in a star.
  const served = routes.filter(({ method, path }) => !(method === "ALL" && path.endsWith("*")));
  const names = new Set(served.map(({ method, path }) => `${path.replace(/:(\w+)/g, "{$1}")} ${method}`));
  const documented = sorted(document.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${path} ${method.toUpperCase()}`),
  );
  expect([...names]).toEqual(expect.arrayContaining(documented));

  const examples = {
    "/assets/*": /\/assets\/[^"]+\.js/.exec(await (await get("/")).text())[0],
    "/codec/{secret}/{action}": `${(await (await get("/about")).json()).codecPath}/decode`,
  };
  async function describeRoute(name) {
    const [path, method] = name.split(" ");
    async function send(headers) {
      const response = await fetch(url + (examples[path] ?? path), {
        method,
        headers: { ...headers, "content-type": "application/json" },
        body: method === "POST" ? JSON.stringify({ payloads: [] }) : undefined,
      });
      await response.arrayBuffer();
      return response;
    }
    const lines = [(await send({})).status === 401 ? "401 without the token" : "needs no token"];
    const operation = document.paths[path]?.[method.toLowerCase()];
    if (operation) lines.push(...describeOperation(operation));
    else {
      const { status, headers } = await send(WITH_TOKEN);
      lines.push("not in the OpenAPI document", `response ${status} ${headers.get("content-type")?.split(";")[0]}`);
    }
    return [`${method} ${path}`, ...indent(lines)];
  }

  const [usual, retryable, ...byCode] = statuses;
  const failures = errors.flatMap(({ code }, index) => (byCode[index] === usual ? [] : `${byCode[index]} ${code}`));
  const blocks = [
    ...(await Promise.all([...names].sort().map(describeRoute))),
    ...sorted(document.components?.schemas).map(([name, schema]) => describeSchema(`schema ${name}`, schema)),
    [
      "The status of a failure, by its code",
      ...indent([...failures.sort(), `${retryable} any other that is retryable`, `${usual} any other`]),
    ],
  ];
  await expect(blocks.map((lines) => `${lines.join("\n")}\n`).join("\n")).toMatchFileSnapshot("api/routes.txt");
});
