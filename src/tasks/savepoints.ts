import type { JournalEntry, Savepoint, StoreName, Write } from "../format/index.js";
import { copyJson } from "../json/json.js";
import type { JournalAccess } from "../runnable/task-context.js";
import { type Invocation, never } from "./invocation.js";
import type { Requests } from "./requests.js";

export function savepointsOf(invocation: Invocation, requests: Requests, isSearching: boolean): JournalAccess {
  const { journal, stores, occurrences } = requests;
  return {
    recall: async (key) => copyJson((await journal.find(key))?.value) as never,

    async save(key, value, { atOnce }) {
      const writes = Object.entries(stores).flatMap(([name, view]) =>
        view.uncommitted.map((write): [StoreName, Write] => [name as StoreName, write]),
      );
      const entry: JournalEntry = { key, value: { value, occurrences: [...occurrences] } satisfies Savepoint, writes };
      invocation.unsentSteps.set(key, entry);
      if (atOnce && !isSearching && !(await invocation.hold(() => journal.record([entry])))) await never();
    },

    async resume(key) {
      const entry = await journal.find(key);
      if (!entry) return undefined;
      const savepoint = entry.value as Savepoint;
      for (const [store, write] of entry.writes ?? []) stores[store].apply(write);
      for (const [stem, count] of savepoint.occurrences) occurrences.set(stem, count);
      return copyJson(savepoint.value) as never;
    },
  };
}
