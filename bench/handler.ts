// The handler's chat: what it adds to a bare push, what a late turn sends, and what its followers need. And recall.
import { equal, ok } from "node:assert/strict";
import { fork } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Sqlite from "libsql";
import { chatModelAgent, customModel, sqliteMemory } from "myelin";
import { createHandler } from "myelin/server";
import { againstLimit, median, report, takeTurns, verdict } from "./measure.js";
import { onStage } from "./stage.js";
import { crowdAgent, REPLY_END } from "./work.js";

const TURNS = 100;
const [CHATS, FOLLOWERS_EACH] = [20, 10];

const postOf = (id: string, user = "ada"): RequestInit => ({
  method: "POST",
  headers: { "content-type": "application/json", user },
  body: JSON.stringify({
    id,
    message: { id: crypto.randomUUID(), role: "user", parts: [{ type: "text", text: "Hello" }] },
  }),
});

export function benchmarkHandler(): Promise<void> {
  const requests = new EventEmitter();
  const model = customModel({ name: "instant", generate: () => (requests.emit("asked") ? "Hello. ".repeat(100) : "") });
  const agent = chatModelAgent({ name: "instant", model });
  return onStage([agent, crowdAgent], async ({ client, address, dataDir }) => {
    const handler = createHandler({
      client,
      runnables: [agent],
      authenticate: () => ({ user: "ada", session: { role: "customer" } }),
    });
    const loop = await client.turnLoop(agent);
    const bytes: number[] = [];
    const turns = {
      // Following the turn would read its history meanwhile, and so hold the request up.
      "a bare push": async () => (await Promise.all([loop.push("Hello"), once(requests, "asked")]))[0].end(),
      "a POST": async () =>
        bytes.push((await (await handler(new Request("http://app.test/chat/instant", postOf("c")))).text()).length),
    };
    const times = new Map(Object.keys(turns).map((name): [string, number[]] => [name, []]));
    for (let round = 0; round < TURNS; round++) {
      for (const [name, turn] of Object.entries(turns)) {
        const [start, asked] = [performance.now(), once(requests, "asked").then(() => performance.now())];
        await turn();
        if (round > 0) times.get(name)?.push((await asked) - start);
      }
    }
    report("From a message to the model's request", times, { unit: "ms", targets: { "a POST": 1.5 } });
    const [early, late] = [median(bytes.slice(0, 5)), median(bytes.slice(-5))];
    console.log(`  turn ${TURNS} sends ${late} bytes, and turn 1 ${early}: ${verdict(late / early, 1.05)}`);

    const env = { ...process.env, TEMPORAL_ADDRESS: address, MYELIN_DATA_DIR: dataDir };
    const web = fork(join(import.meta.dirname, "handler-process.ts"), { env });
    try {
      const url = `http://127.0.0.1:${(await once(web, "message"))[0]}/chat/${crowdAgent.name}`;
      const follow = async (user: string): Promise<string[]> => {
        const first = await fetch(url, postOf("c", user));
        const others = await Promise.all(
          Array.from({ length: FOLLOWERS_EACH - 1 }, () => fetch(`${url}/c/stream`, { headers: { user } })),
        );
        return Promise.all([first, ...others].map((response) => response.text()));
      };
      const heard = (await Promise.all(Array.from({ length: CHATS }, (_, user) => follow(`user ${user}`)))).flat();
      equal(heard.filter((text) => text.includes(REPLY_END) && text.includes('"stop"')).length, CHATS * FOLLOWERS_EACH);
      web.send("weigh");
      const [peak] = await once(web, "message");
      console.log(
        `  a web process with ${heard.length} followers of ${CHATS} replies: ${againstLimit(peak / 1e6, 400, "MB")}`,
      );
    } finally {
      web.kill("SIGKILL");
    }
  });
}

const PER_USER = 100;
const RECALLS = 50;

export async function benchmarkRecall(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "myelin-bench-"));
  async function storeOf(count: number) {
    const path = join(folder, `${count}.db`);
    const store = sqliteMemory({ path });
    await store.list("nobody");
    // In one transaction, and with each user's rows spread over the file, as they are when they come one by one.
    new Sqlite(path).exec(`WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < ${count})
      INSERT INTO myelin_memories SELECT 'user ' || (i % ${count / PER_USER}), i, 'Likes tea of sort ' || i || ' in the morning', '2026-01-01T00:00:00.000Z', NULL FROM n`);
    return async () => {
      for (let recall = 0; recall < RECALLS; recall++)
        ok((await store.search("user 7", "Which tea do I like?")).length > 0);
    };
  }
  const times = await takeTurns({ "among 1,000": await storeOf(1000), "among 100,000": await storeOf(100_000) }, 7);
  report(`The recall of a user with ${PER_USER} memories, on SQLite`, times, {
    per: RECALLS,
    unit: "ms",
    targets: { "among 100,000": 3 },
  });
  rmSync(folder, { recursive: true, force: true });
}
