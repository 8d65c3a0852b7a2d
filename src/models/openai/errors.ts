// From the errors of OpenAI's SDK to ours.
import type OpenAI from "openai";
import { isMyelinError, type MyelinError, messageOf } from "../../errors/myelin-error.js";
import { brokenRequest, type Peer, rejectedRequest } from "../service/errors.js";

/** An error that arrived inside a reply with status 200. */
export class BodyError extends Error {
  constructor(
    readonly error: unknown,
    readonly headers: Headers,
  ) {
    super(messageOf(error));
  }
}

type Circumstances = { sdk: typeof OpenAI } & Omit<Peer, "keyVariable"> & Partial<Peer>;

export function classifyError(error: unknown, { sdk, ...known }: Circumstances): MyelinError {
  if (isMyelinError(error)) return error;
  const peer = { keyVariable: "OPENAI_API_KEY", ...known };
  if (!(error instanceof BodyError) && (!(error instanceof sdk.APIError) || error instanceof sdk.APIConnectionError)) {
    return brokenRequest(error, peer);
  }
  const status = "status" in error ? error.status : undefined;
  return rejectedRequest({ status, body: error.error, message: error.message, headers: error.headers }, peer);
}
