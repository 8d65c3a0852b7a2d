import { openaiEmbedder } from "myelin";
import { expect, onTestFinished, test, vi } from "vitest";
import { inProcess } from "../support/engines.ts";
import { failureOf, quickRetry, single } from "../support/helpers.ts";
import { body, modelServer } from "../support/model-server.ts";

/** Each text's vector is its length, and they come last first. */
const lengths = (response, { input }) =>
  body({ data: input.map((text, index) => ({ index, embedding: [text.length] })).reverse() })(response);

async function embedderOn(replies, options = {}) {
  const server = await modelServer(...replies);
  return { ...server, embed: openaiEmbedder({ baseURL: server.baseURL, model: "small", ...options }) };
}

test("texts go in batches by count and by size, and vectors come back in the texts' order", async () => {
  const { embed, requests } = await embedderOn([lengths], { batchSize: 3, dimensions: 1, apiKey: "made-up" });
  const sizes = [1, 2, 3, 4, 200_000, 200_001, 5];
  expect(await embed(sizes.map((size) => "x".repeat(size)))).toEqual(sizes.map((size) => [size]));
  expect(await embed([])).toEqual([]);
  expect(requests.map(({ input }) => input.length)).toEqual([3, 2, 2]);
  expect(requests[0]).toMatchObject({
    url: "/v1/embeddings",
    model: "small",
    dimensions: 1,
    encoding_format: "float",
    authorization: "Bearer made-up",
  });
});

test("the environment is read at the first call, and a server of one's own needs a model but no key", async () => {
  const { baseURL, requests } = await modelServer(lengths);
  expect((await failureOf(openaiEmbedder({ baseURL })(["a"]))).message).toContain("OPENAI_EMBEDDING_MODEL");
  const embed = openaiEmbedder();
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv("OPENAI_BASE_URL", baseURL).stubEnv("OPENAI_EMBEDDING_MODEL", "from-env");
  expect(await embed(["ab"])).toEqual([[2]]);
  expect(requests).toMatchObject([{ model: "from-env", authorization: undefined }]);
});

test.each([
  ["MODEL_RATE_LIMIT", true, body({ error: { message: "Slow down" } }, 429)],
  ["MODEL_UNAVAILABLE", true, body({ error: { message: "Down" } }, 503)],
  ["MODEL_UNAVAILABLE", true, body('{"data": [')],
  ["MODEL_AUTHENTICATION", false, body({ error: { message: "Bad key made-up-key" } }, 401)],
  ["CONTEXT_OVERFLOW", false, body({ error: { message: "Beyond the maximum context length" } }, 400)],
  ["MODEL_QUOTA", false, body({ error: { code: "insufficient_quota", message: "Pay" } })],
  ["MODEL_FAILED", false, body("<html>", 200, { "content-type": "text/html" })],
  ["MODEL_FAILED", false, body({ data: [{ index: 0, embedding: [1] }] })],
  ["MODEL_FAILED", false, body({ data: Array(2).fill({ index: 0, embedding: [1] }) })],
  ["MODEL_FAILED", false, body({ data: [0, 1].map((index) => ({ index, embedding: "AAAA" })) })],
])("failure %# is %s, after one request and without the key", async (code, retryable, reply) => {
  const { embed, requests } = await embedderOn([reply], { apiKey: "made-up-key" });
  const error = await failureOf(embed(["a", "b"]));
  expect(error).toMatchObject({ code, retryable });
  expect(error.message).not.toContain("made-up-key");
  expect(requests).toHaveLength(1);
});

test("a reply that stalls times out, a cancel ends the request, and an empty text is named", async () => {
  const stall = (response) => response.writeHead(200, { "content-type": "application/json" }).write("{");
  const { embed: impatient } = await embedderOn([stall], { timeout: "1s" });
  expect((await failureOf(impatient(["a"]))).message).toContain("no embeddings within 1s");
  const { embed, requests } = await embedderOn([stall], { timeout: "10m" });
  const cancel = new AbortController();
  const embedding = failureOf(embed(["a"], { signal: cancel.signal }));
  await expect.poll(() => requests.length).toBe(1);
  cancel.abort(new Error("enough"));
  expect((await embedding).message).toBe("enough");
  expect((await failureOf(embed(["a", ""]))).message).toContain("[1]: A text cannot be empty");
});

test("as a node, it is retried by the run", async () => {
  const { embed } = await embedderOn([body({}, 500), lengths]);
  const flow = single(embed, quickRetry);
  expect(await (await inProcess(flow)).invoke(flow, ["abc"])).toEqual([[3]]);
});
