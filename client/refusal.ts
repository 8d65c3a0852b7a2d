// Why a connection could not be made. When TLS fails, both of the SDK's connections say little more than that.
import { isIP } from "node:net";
import { connect } from "node:tls";
import { hasCode, isMyelinError, MyelinError, messageOf } from "../src/errors/myelin-error.js";
import type { Server } from "./server.js";
import { credentialsRefused, explainServerError, unreachable } from "./server-errors.js";

const PROBE_MS = 2000;
/** A server of HTTP/2 answers this at once, if it accepts the connection. */
const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
/** The worker's connection has its status only in its message. */
const NATIVE_REFUSAL = /Unauthenticated|PermissionDenied|valid authentication credentials|does not have permission/;

export async function explainFailureToConnect(error: unknown, server: Server): Promise<MyelinError> {
  const explained = explainServerError(error, server.address);
  if (isMyelinError(explained) && !hasCode(explained, "SERVER_UNREACHABLE")) return explained;
  const text = messageOf(error);
  if (NATIVE_REFUSAL.test(text)) return credentialsRefused(server.address, /message: "(.+?)"/.exec(text)?.[1] ?? text);
  return (await probeTls(server)) ?? unreachable(server.address);
}

async function probeTls({ address, connection: { tls: given, apiKey } }: Server): Promise<MyelinError | undefined> {
  const tls = given ?? Boolean(apiKey);
  if (!tls || !URL.canParse(`https://${address}`)) return undefined;
  const { serverNameOverride, serverRootCACertificate: ca, clientCertPair: pair } = tls === true ? {} : tls;
  const host = new URL(`https://${address}`).hostname.replace(/^\[|\]$/g, "");
  const failed = (problem: string, advice: string): MyelinError =>
    new MyelinError({
      code: "SERVER_REFUSED",
      message: `TLS with the server at ${address} failed (${problem}). ${advice}`,
    });
  try {
    const socket = connect({
      host,
      port: Number(/:(\d+)$/.exec(address)?.[1] ?? 7233),
      servername: serverNameOverride ?? (isIP(host) ? undefined : host),
      ALPNProtocols: ["h2"],
      ca: ca && Buffer.from(ca),
      cert: pair && Buffer.from(pair.crt),
      key: pair && Buffer.from(pair.key),
    });
    return await new Promise<MyelinError | undefined>((resolve) => {
      let isSecure = false;
      socket.setTimeout(PROBE_MS, () => resolve(undefined)).once("data", () => resolve(undefined));
      socket.once("secureConnect", () => {
        isSecure = true;
        socket.write(PREFACE);
      });
      // In TLS 1.3 a server looks at the client's certificate only after the client has called the handshake done.
      socket.once("close", () =>
        resolve(isSecure ? credentialsRefused(address, "it closed the connection") : undefined),
      );
      socket.on("error", ({ code = "", reason, message }: NodeJS.ErrnoException & { reason?: string }) => {
        if (isSecure || /ALERT/.test(code)) resolve(credentialsRefused(address, reason ?? message));
        else if (socket.authorizationError)
          resolve(
            failed(
              message,
              "Its certificate is not trusted. Check TEMPORAL_TLS_SERVER_CA_CERT_PATH and TEMPORAL_TLS_SERVER_NAME.",
            ),
          );
        else if (code.startsWith("ERR_SSL"))
          resolve(failed(reason ?? message, "If it has no TLS, set TEMPORAL_TLS=false."));
      });
    }).finally(() => socket.destroy());
  } catch (error) {
    return failed(messageOf(error), "Check the files of the certificate and its key.");
  }
}
