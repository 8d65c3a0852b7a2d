import { basename } from "node:path";
import { checkName, invalidOption } from "../../errors/myelin-error.js";
import { type Duration, timerDelay, toMilliseconds } from "../../options/duration.js";
import { RETRY_KEYS, type RetryOptions } from "../../options/task-options.js";
import { type KnownKeys, warnOfUnknown } from "../../options/unknown-options.js";
import { checkHttpUrl } from "../http.js";

export interface StdioServer {
  /** A program, which is run without a shell. */
  command: string;
  args?: readonly string[];
  /** The server gets these, and of the worker's own variables only a few such as `PATH` and `HOME`. */
  env?: Readonly<Record<string, string | undefined>>;
  cwd?: string;
  url?: undefined;
}

export interface HttpServer {
  /** An endpoint that speaks streamable HTTP. */
  url: string | URL;
  headers?: Readonly<Record<string, string>>;
  command?: undefined;
}

export type McpOptions = (StdioServer | HttpServer) & {
  /** Default: the command's file name, or the URL's host. */
  name?: string;
  /** Goes before each tool's name, as it is: "github_". */
  prefix?: string;
  /** The tools to take, by the server's names for them. Default: all. */
  include?: readonly string[];
  /** How long a request may go without a reply or a report of progress. Default 60 s. */
  timeout?: Duration;
  /** How long the server may take to start and to greet. Default: `timeout`. */
  connectTimeout?: Duration;
  /** For the tools that are idempotent. */
  retry?: RetryOptions;
};

const SHARED_KEYS: KnownKeys<Omit<McpOptions, "command" | "url">> = {
  name: true,
  prefix: true,
  include: true,
  timeout: true,
  connectTimeout: true,
  retry: RETRY_KEYS,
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
};

export interface ServerSettings {
  name: string;
  address: StdioServer | HttpServer;
  timeoutMs: number;
  connectTimeoutMs: number;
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
  return {
    name,
    address: options,
    timeoutMs: timerDelay(toMilliseconds(timeout, `timeout of MCP server "${name}"`)),
    connectTimeoutMs: timerDelay(toMilliseconds(connectTimeout, `connectTimeout of MCP server "${name}"`)),
  };
}
