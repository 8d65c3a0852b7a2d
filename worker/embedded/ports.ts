import { type AddressInfo, createServer, type Server } from "node:net";
import { MyelinError } from "../../src/errors/myelin-error.js";
import type { Ports } from "../../src/format/index.js";

const USUAL: Ports = { port: 7233, uiPort: 8233 };

/** Only the keeper that listens here may take Temporal's usual ports, so two that start together cannot both try. */
export const USUAL_KEEPER_PORT = 7232;

export function listen(server: Server, port: number): Promise<boolean> {
  return new Promise((resolve) => {
    server.once("error", () => resolve(false)).listen(port, "127.0.0.1", () => resolve(true));
  });
}

/** The port that was asked for, or with 0 any, if it is free. */
async function probe(port: number): Promise<number | undefined> {
  const server = createServer();
  if (!(await listen(server, port))) return undefined;
  const { port: bound } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  return bound;
}

/** The ports asked for, or else the usual ones, or else the last ones, so that links to runs keep working. */
export async function choosePorts(
  asked: Partial<Ports>,
  last: Partial<Ports> | undefined,
  mayTakeUsual: boolean,
): Promise<Ports> {
  const choose = async (kind: keyof Ports): Promise<number> => {
    const fallbacks = [
      mayTakeUsual ? USUAL[kind] : undefined,
      last?.[kind] === USUAL[kind] ? undefined : last?.[kind],
      0,
    ];
    for (const candidate of asked[kind] === undefined ? fallbacks : [asked[kind]]) {
      const port = candidate === undefined ? undefined : await probe(candidate);
      if (port) return port;
    }
    const flag = kind === "port" ? "--temporal-port" : "--ui-port";
    const message = `Port ${asked[kind]} is in use. Stop whatever has it, or choose another with ${flag}. To use a Temporal server that is already running, set TEMPORAL_ADDRESS.`;
    throw new MyelinError({ code: "PORT_IN_USE", message });
  };
  return { port: await choose("port"), uiPort: await choose("uiPort") };
}
