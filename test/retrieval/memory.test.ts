import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "libsql";
import { memory, postgresMemory, sqliteMemory } from "myelin";
import { calls, says } from "myelin/testing";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { actor } from "../support/agents.ts";
import { onBothEngines } from "../support/engines.ts";
import { fail, failureOf, scratchFolder, thrownBy } from "../support/helpers.ts";
import { IS_FAST } from "../support/needs.ts";
import { hasPostgres, startPostgres } from "../support/postgres.ts";

const texts = async (memories) => (await memories).map(({ text }) => text);
const closing = (store) => {
  onTestFinished(() => store.close());
  return store;
};
const embedder = async (given) =>
  given.map((text) => [/vegan|cook|meat/, /dog|pet/].map((topic) => Number(topic.test(text))));

/** `database` gives an empty one: a way to open stores on it, and a way to run SQL there. */
function storeSuite(database) {
  test("a scope sees, lists, exports and erases only its own", async () => {
    const store = (await database()).open();
    const [ada, bob] = ["auth0|ada", "auth0|ada' OR '1'='1"];
    const tea = await store.add(ada, "Likes green teas");
    for (const text of ["住在北京", "Has a NUL \0, half \ud83d and $1 ?", "Likes green teas"])
      await store.add(ada, text);
    await store.add(bob, "Hates tea");
    expect(await store.search(ada, 'which TEA" OR *?')).toEqual([tea]);
    expect(await texts(store.search(ada, "北京的天气"))).toEqual(["住在北京"]);
    expect([await store.search(ada, "coffee"), await store.remove(bob, tea.id)]).toEqual([[], false]);
    const listed = await store.list(ada);
    expect(await texts(listed)).toEqual(["Likes green teas", "住在北京", "Has a NUL \ufffd, half \ufffd and $1 ?"]);
    expect(
      (await store.export(ada))
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toEqual(listed);
    expect([await store.remove(ada, tea.id), await store.erase(ada), await store.list(ada)]).toEqual([true, 2, []]);
    expect(await texts(store.list(bob))).toEqual(["Hates tea"]);
  });

  test("stores that open an empty database at once share it, and one with an embedder ranks by meaning too", async () => {
    const { open } = await database();
    const facts = ["Is vegan", "Has a dog", "Drives a van"];
    await Promise.all(facts.map((fact) => open().add("ada", fact)));
    expect(await open().search("ada", "What shall I cook?")).toEqual([]);
    expect(await texts(open({ embedder }).search("ada", "What shall I cook?"))).toEqual(["Is vegan"]);
    const asked = [];
    const store = open({ embedder: (given) => asked.push(...given) && embedder(given) });
    expect(await texts(store.search("ada", "my pet in the van"))).toHaveLength(2);
    expect([asked, await store.search("ada", "my pet in the van", { limit: 1 })]).toMatchObject([
      { 0: "my pet in the van", length: 2 },
      [{}],
    ]);
  });

  test("the first format opens, a later one is refused, and so is bad input", async () => {
    const { open, sql } = await database();
    await sql(`CREATE TABLE myelin_memory_format (version INTEGER PRIMARY KEY); INSERT INTO myelin_memory_format VALUES (1);
      CREATE TABLE myelin_memories (scope TEXT NOT NULL, id TEXT NOT NULL, text TEXT NOT NULL, created_at TEXT NOT NULL, vector TEXT, PRIMARY KEY (scope, id));
      INSERT INTO myelin_memories VALUES ('ada', 'a1', 'Eats plants', '2026-01-02T03:04:05.000Z', 'AACAPwAAAAA=')`);
    const store = open({ embedder });
    expect(await store.search("ada", "cook")).toEqual([
      { id: "a1", text: "Eats plants", createdAt: "2026-01-02T03:04:05.000Z" },
    ]);
    for (const scope of [undefined, "", "a\0", "x".repeat(513)])
      expect((await failureOf(store.erase(scope))).code).toBe("INVALID_OPTION");
    for (const text of [" ", "x".repeat(4001), 7])
      expect((await failureOf(store.add("ada", text))).code).toBe("INVALID_INPUT");
    await sql("INSERT INTO myelin_memory_format VALUES (2)");
    expect((await failureOf(open().list("ada"))).code).toBe("NEWER_FORMAT");
  });
}

describe("memories in SQLite", () => {
  storeSuite(() => {
    const path = join(scratchFolder(), "memory.db");
    return {
      open: (options) => closing(sqliteMemory({ path, ...options })),
      sql: (text) => new Sqlite(path).exec(text),
    };
  });

  test("what is erased is gone from the file, and a file that is no database is left alone", async () => {
    const [path, other] = ["new/memory.db", "notes.txt"].map((name) => join(scratchFolder(), name));
    const store = closing(sqliteMemory({ path }));
    await store.add("ada", "A private matter");
    expect(readFileSync(path).includes("private matter")).toBe(true);
    await store.erase("ada");
    expect(readFileSync(path).includes("private matter")).toBe(false);
    writeFileSync(other, "Some notes. ".repeat(100));
    expect(await failureOf(sqliteMemory({ path: other }).list("ada"))).toMatchObject({
      code: "STORAGE_FAILED",
      message: expect.stringContaining("notes.txt"),
    });
    expect(readFileSync(other, "utf8")).toBe("Some notes. ".repeat(100));
  });
});

describe.skipIf(IS_FAST || !hasPostgres)("memories in PostgreSQL", () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => {
    server = await startPostgres();
  });
  afterAll(() => server.stop());
  async function run(url, text) {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(text).finally(() => client.end());
  }
  async function database() {
    const name = `d${randomUUID().slice(0, 8)}`;
    await run(`${server.url}/postgres`, `CREATE DATABASE ${name}`);
    const url = `${server.url}/${name}`;
    return { open: (options) => closing(postgresMemory({ url, ...options })), sql: (text) => run(url, text) };
  }
  storeSuite(database);

  test("a lost connection is made again, and an error holds no password", async () => {
    const { open, sql } = await database();
    const store = open();
    await store.add("ada", "Likes tea");
    await sql(
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND usename = 'test' AND datname IS NOT NULL",
    );
    await expect.poll(() => texts(store.list("ada"))).toEqual(["Likes tea"]);
    const error = await failureOf(
      postgresMemory({ url: `${server.url.replace("test@", "test:hunter2@")}/absent` }).list("ada"),
    );
    expect(error).toMatchObject({ code: "STORAGE_FAILED", message: expect.stringMatching(/^(?!.*hunter2).*absent/) });
  });
});

onBothEngines("an agent with memory", (serve) => {
  test("remembers once, is shown what bears on the message as it was first read, and forgets", async () => {
    const store = closing(sqliteMemory({ path: join(scratchFolder(), "memory.db") }));
    let adds = 0;
    const flaky = {
      ...store,
      add: async (...given) => ((await store.add(...given)) && adds++ === 0 ? fail("lost reply") : store.add(...given)),
    };
    const idIn = (messages) => /"id":"(\w+)"/.exec(messages[0].content)[1];
    const script = [
      calls("remember", { text: "Likes tea" }),
      "Noted.",
      "Who?",
      async () => (await store.add("1", "Spilt tea")) && calls("recall", { query: "spilt" }),
      (messages) => calls("forget", { id: idIn(messages) }),
      says("Gone."),
    ];
    const { agent, model } = actor("a", script, {
      middleware: [memory({ store: flaky, scope: (session) => session.user })],
    });
    const client = await serve(agent);
    await client.invoke(agent, "I like tea", { session: { user: 1 } });
    expect([adds, await texts(store.list("1"))]).toEqual([2, ["Likes tea"]]);
    await client.invoke(agent, "Any tea?", { session: { user: 2 } });
    const { messages } = await client.invoke(agent, "Any tea?", { session: { user: 1 } });
    const firsts = model.requests
      .slice(2)
      .map((request) => request.messages[0].content.match(/Any tea|Likes tea|Spilt tea/g));
    expect(firsts).toEqual([["Any tea"], ["Likes tea"], ["Likes tea"], ["Any tea"]]);
    expect([messages[0].content, messages[2].content]).toEqual(["Any tea?", expect.stringContaining("Spilt tea")]);
    expect(await texts(store.list("1"))).toEqual(["Spilt tea"]);
    expect((await failureOf(client.invoke(agent, "Hi"))).message).toContain("scope of memory is missing");
  });
});

test("memory needs a scope, and PostgreSQL a url", () => {
  expect([thrownBy(() => memory({})).message, thrownBy(() => postgresMemory({})).message]).toEqual([
    expect.stringContaining("scope"),
    expect.stringContaining("url"),
  ]);
});
