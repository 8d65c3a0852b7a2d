import { basename } from "node:path";
import { checkCount, checkName, invalidOption } from "../../errors/myelin-error.js";
import { isPlainObject } from "../../json/json.js";
import { type Duration, timerDelay, toMilliseconds } from "../../options/duration.js";
import { RETRY_KEYS, type RetryOptions } from "../../options/task-options.js";
import { type KnownKeys, warnOfUnknown } from "../../options/unknown-options.js";
import type { Fetch } from "../../system/patient-fetch.js";
import { checkHttpUrl } from "../http.js";

/** The SDK's types are not named, because only some users install it. */
interface OAuthProvider {
  tokens(): unknown;
  clientInformation(): unknown;
  /** The rest of the SDK's `OAuthClientProvider`. */
  saveTokens(...given: never[]): unknown;
}

interface TokenProvider {
  token(): Promise<string | undefined>;
  onUnauthorized?(context: never): Promise<void>;
}

/** Signs in to an MCP server. Pass an `OAuthClientProvider` from the MCP SDK, or its simpler `AuthProvider`. */
export type McpAuthProvider = OAuthProvider | (OAuthProvider & Record<string, unknown>) | TokenProvider;

/**
 * One user's credentials for an MCP server, as the `credentials` option returns them. Myelin replaces the user's
 * connection when their `headers` or `env` change.
 *
 * If the server repeats one of these secrets in a result or an error, Myelin replaces it with `[redacted]`:
 *
 * - an OAuth token
 * - a header or variable whose name suggests a secret, such as `authorization`, `x-api-key` or `GITHUB_TOKEN`
 * - a secret part of such a value, such as a session cookie, or the password in a URL
 *
 * In a result, a secret shorter than eight characters is not replaced. Secrets in the `headers`, `env` and `url` that
 * you pass directly to `mcp()` are replaced only in errors.
 */
export interface McpCredentials {
  /** Identifies the user. Each user has a separate connection. If this is missing, Myelin sends no request. */
  user: string;
  /** For HTTP: headers to add to the `headers` of `mcp()`. */
  headers?: Readonly<Record<string, string>>;
  /** For HTTP: signs this user in. A connection keeps the provider that it was opened with, until signing in fails. */
  authProvider?: McpAuthProvider;
  /** For stdio: environment variables to add to the `env` of `mcp()`. */
  env?: Readonly<Record<string, string>>;
}

export interface StdioServer {
  /** The program to start as a stdio server. It runs without a shell. */
  command: string;
  /** The program's arguments. */
  args?: readonly string[];
  /** The server's environment variables. It inherits only a few of the worker's, such as `PATH` and `HOME`. */
  env?: Readonly<Record<string, string | undefined>>;
  /** The server's working directory. Default: the worker's. */
  cwd?: string;
  url?: undefined;
}

export interface HttpServer {
  /** The address of a running server that supports streamable HTTP. */
  url: string | URL;
  /** Extra HTTP headers for the server. */
  headers?: Readonly<Record<string, string>>;
  /** Signs in with OAuth, using one account for all runs. Parallel calls in one process share a token refresh. */
  authProvider?: McpAuthProvider;
  /**
   * Sends every HTTP request, including those for OAuth. Forward its whole second argument, because that lifts Node's
   * five-minute limits. Default: Node's `fetch`.
   */
  fetch?: Fetch;
  command?: undefined;
}

/** The options of `mcp()`. Give either a `command` to start a server, or the `url` of a running one. */
export type McpOptions = (StdioServer | HttpServer) & {
  /** Identifies the server in errors. Default: the command's file name, or the URL's host. */
  name?: string;
  /**
   * Text to put before each tool's name, such as "github_". With or without a prefix, characters that models reject
   * become `_`, and a name is cut to 64 characters.
   */
  prefix?: string;
  /** The tools to use, by the server's names for them. An unknown name is an `UNKNOWN_TOOL` error. Default: all. */
  include?: readonly string[];
  /**
   * How long a request may go without a reply or a progress report. Default 60 s. Even with progress reports, a call is
   * cut off after one hour. If `timeout` is over 30 minutes, that limit is `timeout` plus one hour.
   */
  timeout?: Duration;
  /** The time limit for starting the server and completing the handshake, and for `credentials`. Default: `timeout`. */
  connectTimeout?: Duration;
  /** The retry policy for idempotent tools. Default: the same as for a node. */
  retry?: RetryOptions;
  /**
   * Returns the credentials of the run's user. The worker calls it with the run's session values, before it lists or
   * calls tools. Its result is never recorded.
   */
  credentials?: (session: Record<string, unknown>) => McpCredentials | Promise<McpCredentials>;
  /**
   * With `credentials`: how many users can have an open connection. Beyond this, Myelin closes the connection that has
   * been idle longest, after its running calls finish. Default 100.
   */
  maxConnections?: number;
  /** With `credentials`: how long a user's connection stays open without being used. Default 5 minutes. */
  idleTimeout?: Duration;
  /**
   * Adds the server's instructions after the agent's own. Set it to false for a server that you do not trust. Default
   * true.
   */
  instructions?: boolean;
  /**
   * Allows the server to ask a person questions, which become interrupts. With `{ timeout }`, a question is cancelled
   * if it has no answer by then. Default false.
   */
  elicitation?: boolean | { timeout?: Duration };
  /** Called once for each problem that Myelin finds in a tool or its results. Default: `console.warn`. */
  onWarning?: (warning: McpWarning) => void;
};

/**
 * Reports a problem with one tool of an MCP server. The server's other tools are not affected.
 *
 * - A tool is skipped if it has no name, or if its `inputSchema` describes something other than an object.
 * - If `inputSchema` is missing or has no type, Myelin assumes an object.
 * - A malformed schema keyword, or a `$ref` that leads nowhere, is removed.
 * - If a tool is listed twice, Myelin uses the first.
 * - If two names would become the same, such as `a.b` and `a_b`, the changed name gets a stable suffix.
 * - A result that does not match the tool's `outputSchema` is returned unchanged.
 */
export interface McpWarning {
  /** The server's name for the tool. */
  tool: string;
  /** What is wrong, and what Myelin did about it. */
  message: string;
}

const SHARED_KEYS: KnownKeys<Omit<McpOptions, "command" | "url">> = {
  name: true,
  prefix: true,
  include: true,
  timeout: true,
  connectTimeout: true,
  retry: RETRY_KEYS,
  credentials: true,
  maxConnections: true,
  idleTimeout: true,
  instructions: true,
  elicitation: { timeout: true },
  onWarning: true,
};

const STDIO_KEYS: KnownKeys<Omit<Extract<McpOptions, StdioServer>, "url">> = {
  ...SHARED_KEYS,
  command: true,
  args: true,
  env: true,
  cwd: true,
};

const HTTP_KEYS: KnownKeys<Omit<Extract<McpOptions, HttpServer>, "command">> = {
  ...SHARED_KEYS,
  url: true,
  headers: true,
  authProvider: true,
  fetch: true,
};

export interface ServerSettings {
  name: string;
  address: StdioServer | HttpServer;
  timeoutMs: number;
  connectTimeoutMs: number;
  credentials: McpOptions["credentials"];
  maxConnections: number;
  /** Absent for the one connection of a server without `credentials`, which stays. */
  idleTimeoutMs: number | undefined;
  elicitation: { timeoutMs?: number } | undefined;
}

export function settingsOf(options: McpOptions): ServerSettings {
  if ((options?.command === undefined) === (options?.url === undefined)) {
    throw invalidOption("mcp needs either a command, for a server to start, or the url of one that runs.");
  }
  const ownName =
    options.command === undefined
      ? checkHttpUrl(options.url, "The url of an MCP server").host
      : basename(checkName(options.command, "The command of an MCP server"));
  const name = checkName(options.name ?? ownName, "An MCP server's name");
  warnOfUnknown<Omit<McpOptions, "command" | "url">>(
    "mcp",
    options,
    options.url === undefined ? STDIO_KEYS : HTTP_KEYS,
    name,
  );
  const { include, timeout = "60s", connectTimeout = timeout } = options;
  for (const [label, list] of Object.entries({ include, args: (options as StdioServer).args })) {
    if (list !== undefined && !(Array.isArray(list) && list.every((item) => typeof item === "string"))) {
      throw invalidOption(`${label} of MCP server "${name}" must be a list of strings.`);
    }
  }
  checkKinds(options, name);
  const { credentials, maxConnections = 100, idleTimeout = "5m", elicitation } = options;
  const duration = (value: Duration, label: string) => toMilliseconds(value, `${label} of MCP server "${name}"`);
  const patience = typeof elicitation === "object" ? elicitation.timeout : undefined;
  return {
    name,
    address: options,
    timeoutMs: timerDelay(duration(timeout, "timeout")),
    connectTimeoutMs: timerDelay(duration(connectTimeout, "connectTimeout")),
    credentials,
    maxConnections: checkCount(maxConnections, `maxConnections of MCP server "${name}"`),
    // The cache's timer runs a millisecond longer.
    idleTimeoutMs: credentials && timerDelay(duration(idleTimeout, "idleTimeout") + 1) - 1,
    elicitation: elicitation
      ? { timeoutMs: patience === undefined ? undefined : duration(patience, "elicitation.timeout") }
      : undefined,
  };
}

function checkKinds(options: McpOptions, name: string): void {
  const { credentials, onWarning, instructions = true, elicitation = false, maxConnections, idleTimeout } = options;
  const { fetch, authProvider } = options as HttpServer;
  const refuse = (label: string, rule: string) => invalidOption(`${label} of MCP server "${name}" ${rule}.`);
  for (const [label, given] of Object.entries({ credentials, onWarning, fetch })) {
    if (given !== undefined && typeof given !== "function") throw refuse(label, "must be a function");
  }
  for (const [label, given] of Object.entries({ maxConnections, idleTimeout })) {
    if (given !== undefined && !credentials) throw refuse(label, "applies only with credentials");
  }
  if (typeof instructions !== "boolean") throw refuse("instructions", "must be true or false");
  if (typeof elicitation !== "boolean" && !isPlainObject(elicitation)) {
    throw refuse("elicitation", "must be true, false or { timeout }");
  }
  checkAuthProvider(authProvider, name);
}

export function checkAuthProvider(provider: unknown, server: string): void {
  const has = (method: string): boolean => typeof Object(provider)[method] === "function";
  if (provider === undefined || has("token") || (has("tokens") && has("clientInformation"))) return;
  throw invalidOption(
    `authProvider of MCP server "${server}" must be an OAuthClientProvider of the MCP SDK, or have a token() method. For one provider for each user, return it from credentials.`,
  );
}
