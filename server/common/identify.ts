import { fitsBytes } from "../../client/marks/labels.js";
import { invalidOption } from "../../src/errors/myelin-error.js";
import { assertJson, isPlainObject } from "../../src/json/json.js";
import type { Caller, HandlerOptions } from "./options.js";

const MAX_USER_BYTES = 512;

/** Gives nothing unless `authenticate` has named a user. */
export async function identify(
  authenticate: HandlerOptions["authenticate"],
  request: Request,
): Promise<Caller | undefined> {
  try {
    // It may read the body, to check a signature.
    const identity = await authenticate(request.body ? request.clone() : request);
    if (!identity) return undefined;
    const { user, session = {} } = identity;
    if (typeof user !== "string" || user === "" || !fitsBytes(user, MAX_USER_BYTES))
      throw invalidOption(`It must give { user }, where user is text of 1 to ${MAX_USER_BYTES} bytes.`);
    if (!isPlainObject(session)) throw invalidOption("The session that it gives must be an object of values.");
    assertJson(session, "The session");
    return { user, session };
  } catch (error) {
    console.error("authenticate has failed, so the request is denied:", error);
    return undefined;
  }
}
