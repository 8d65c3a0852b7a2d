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
