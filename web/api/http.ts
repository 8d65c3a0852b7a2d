// Requests to the service, with the token that the person signed in with.
const TOKEN_KEY = "myelin-token";
/** Stands for the status of a request that got no answer. */
const NO_ANSWER = 0;

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly code?: string,
  ) {
    super(message);
  }
}

/** The same request may well succeed in a moment. */
export const isOutage = (error: unknown): boolean =>
  error instanceof ApiError && [NO_ANSWER, 502, 503, 504].includes(error.status);

export const unreachable = (): ApiError => new ApiError("The service cannot be reached.", NO_ANSWER);
export const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

export const token = {
  get: (): string | null => sessionStorage.getItem(TOKEN_KEY),
  set: (value: string): void => sessionStorage.setItem(TOKEN_KEY, value),
  forget: (): void => sessionStorage.removeItem(TOKEN_KEY),
};

export interface RequestOptions {
  method?: "GET" | "POST" | "DELETE";
  /** Sent as JSON, unless it is a form. */
  body?: object;
  signal?: AbortSignal;
  headers?: Record<string, string>;
  /** Default: the one that is kept. */
  bearer?: string | null;
}

/** Rejects with an `ApiError` unless it succeeds. A 401 also fires "token-refused" at the window. */
export async function request(path: string, options: RequestOptions = {}): Promise<Response> {
  const { method, body, signal, bearer = token.get() } = options;
  const isJson = body !== undefined && !(body instanceof FormData);
  const headers = new Headers({ ...options.headers, ...(isJson && { "content-type": "application/json" }) });
  if (bearer) headers.set("authorization", `Bearer ${bearer}`);
  const sent = isJson ? JSON.stringify(body) : (body as FormData | undefined);
  const response = await fetch(path, { method, headers, signal, body: sent }).catch(() =>
    Promise.reject(unreachable()),
  );
  if (response.ok) return response;
  if (response.status === 401) window.dispatchEvent(new Event("token-refused"));
  // A proxy in between may answer with anything.
  const failure: { error?: string; code?: string } = await response.json().catch(() => ({}));
  throw new ApiError(failure.error ?? `The service answered ${response.status}.`, response.status, failure.code);
}

async function bodyOf<Reply>(response: Response): Promise<Reply> {
  return response.status === 204 ? (undefined as Reply) : response.json().catch(() => Promise.reject(unreachable()));
}

const json = async <Reply>(path: string, options: RequestOptions): Promise<Reply> =>
  bodyOf(await request(path, options));

export const get = <Reply>(path: string, signal?: AbortSignal): Promise<Reply> => json(path, { signal });
export const post = <Reply = void>(path: string, body?: object): Promise<Reply> => json(path, { method: "POST", body });

export async function getPage<Reply>(path: string, signal: AbortSignal): Promise<{ value: Reply; next?: string }> {
  const response = await request(path, { signal });
  return { value: await bodyOf<Reply>(response), next: response.headers.get("x-next-cursor") ?? undefined };
}

export const runPath = (id: string): string => `/runs/${encodeURIComponent(id)}`;
export const modelCallPath = (runId: string, visit: string): string =>
  `${runPath(runId)}/model-calls/${encodeURIComponent(visit)}`;
export const sessionPath = (id: string): string => `/sessions/${encodeURIComponent(id)}`;
export const chatPath = (...parts: string[]): string => `/chat/${parts.map(encodeURIComponent).join("/")}`;
