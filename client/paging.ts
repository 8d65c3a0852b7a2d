import type proto from "@temporalio/proto";
import type { ServerLink } from "./server-link.js";

type PageToken = Uint8Array | undefined;

/** Every page of one of the server's listings. With the id of a run that the server does not have, there are none. */
export async function* pagesOf<Page extends { nextPageToken: Uint8Array }>(
  link: ServerLink,
  read: (nextPageToken: PageToken) => Promise<Page>,
  runId?: string,
): AsyncGenerator<Page> {
  let token: PageToken;
  do {
    const page = await link.ifKnown(() => read(token), runId);
    if (page) yield page;
    token = page?.nextPageToken;
  } while (token?.length);
}

export function pagesOfIndex(
  link: ServerLink,
  query: string,
): AsyncGenerator<proto.temporal.api.workflowservice.v1.ListWorkflowExecutionsResponse> {
  const { namespace, temporal } = link;
  return pagesOf(link, (nextPageToken) =>
    temporal.workflowService.listWorkflowExecutions({ namespace, query, nextPageToken }),
  );
}

/** An index on SQLite finds nothing that holds one of these, however it is escaped. */
const UNMATCHABLE = /["\\\p{Cc}]/u;

export const isMatchable = (text: string): boolean => !UNMATCHABLE.test(text);

/** Matchable text as a value in a query of the index. */
export const queryText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** For text that is not matchable it finds more, so check what it gives. */
export function conditionOn(column: string, text: string): string {
  if (isMatchable(text)) return `${column} = ${queryText(text)}`;
  const [start] = text.split(UNMATCHABLE);
  return start ? `${column} STARTS_WITH ${queryText(start)}` : `${column} IS NOT NULL`;
}
