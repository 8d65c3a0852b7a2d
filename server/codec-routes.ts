// Temporal's codec protocol, through which its Web UI and CLI show sealed and offloaded values.
import { createHmac } from "node:crypto";
import { createRoute, z } from "@hono/zod-openapi";
import type { Payload } from "@temporalio/common";
import type { Client } from "../client/client.js";
import { retrieve } from "../storage/data-converter.js";
import { decode, encode } from "../temporal/sdk-internals.js";
import { createRouter, FAILURE, jsonBody, jsonReply, type Router } from "./common/routing.js";

export const CODEC_PATH = "/codec";

/** The Web UI can be given an address but no header. So this one holds a secret, which opens the codec and nothing else. */
export function secretCodecPath(token: string): string {
  return `${CODEC_PATH}/${createHmac("sha256", token).update("codec").digest("base64url")}`;
}

const base64 = z.string().regex(/^[\w+/-]*={0,2}$/, "must be base64");
const payloadsSchema = z
  .object({
    payloads: z.array(z.object({ metadata: z.record(z.string(), base64).optional(), data: base64.nullish() })),
  })
  .meta({ id: "Payloads" });
type PayloadJson = z.infer<typeof payloadsSchema>["payloads"][number];

const mapValues = <From, To>(record: Record<string, From> | null | undefined, map: (value: From) => To) =>
  Object.fromEntries(Object.entries(record ?? {}).map(([key, value]) => [key, map(value)]));
const fromBase64 = (text: string | null | undefined): Buffer => Buffer.from(text ?? "", "base64");
const toBase64 = (bytes: Uint8Array | null | undefined): string => Buffer.from(bytes ?? []).toString("base64");

const fromJson = ({ metadata, data }: PayloadJson): Payload => ({
  metadata: mapValues(metadata, fromBase64),
  data: fromBase64(data),
});
const toJson = ({ metadata, data }: Payload): PayloadJson => ({
  metadata: mapValues(metadata, toBase64),
  data: toBase64(data),
});

export function codecRoutes(client: Client): Router {
  const converter = client.temporal.options.loadedDataConverter;
  const open = (payloads: Payload[]): Promise<Payload[]> => decode(converter.payloadCodecs, payloads);
  const download = async (payloads: Payload[]): Promise<Payload[]> => open(await retrieve(converter, payloads));
  const router = createRouter();

  function add(
    path: string,
    summary: string,
    convert: (payloads: Payload[], keeps: boolean) => Promise<Payload[]>,
  ): void {
    const request = { body: jsonBody(payloadsSchema), query: z.object({ preserveStorageRefs: z.string().optional() }) };
    const responses = { 200: jsonReply("In the same order", payloadsSchema), ...FAILURE };
    router.openapi(
      createRoute({ method: "post", path, operationId: `${path.slice(1)}Payloads`, summary, request, responses }),
      async (context) => {
        const keepsReferences = context.req.valid("query").preserveStorageRefs === "true";
        const payloads = await convert(context.req.valid("json").payloads.map(fromJson), keepsReferences);
        return context.json({ payloads: payloads.map(toJson) }, 200);
      },
    );
  }
  add("/encode", "Seal payloads", (payloads) => encode(converter.payloadCodecs, payloads));
  add("/decode", "Open payloads", (payloads, keepsReferences) => (keepsReferences ? open : download)(payloads));
  add("/download", "Fetch offloaded payloads, and open them", download);
  return router;
}
