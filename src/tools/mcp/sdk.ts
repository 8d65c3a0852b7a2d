// MCP's client, which only some users install. A bundler would fail on a plain import of it, however late that is reached.
import { explainMissing } from "../../system/optional.js";

/** Empty until `loadSdk` has resolved, so the files that read it as they load are imported after that. */
export const sdk = {} as typeof import("@modelcontextprotocol/client") &
  typeof import("@modelcontextprotocol/client/stdio");

export async function loadSdk(subject: string): Promise<void> {
  const missing = explainMissing(subject, ["@modelcontextprotocol/client"]);
  Object.assign(
    sdk,
    await import(/* turbopackOptional: true */ "@modelcontextprotocol/client").catch(missing),
    await import(/* turbopackOptional: true */ "@modelcontextprotocol/client/stdio").catch(missing),
  );
}
