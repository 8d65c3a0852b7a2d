// The rules by which a neuron's links are grouped. Groups hold the ids of links.

export interface TriggerGroup {
  name?: string;
  links: string[];
}

const contains = (outer: TriggerGroup, inner: TriggerGroup): boolean => {
  const members = new Set(outer.links);
  return inner.links.every((link) => members.has(link));
};

/** A new group replaces the one with its name and all that it contains. One that is itself contained adds nothing. */
export function withTriggerGroup(groups: readonly TriggerGroup[], added: TriggerGroup): TriggerGroup[] {
  const replaced = groups.find(({ name }) => name !== undefined && name === added.name);
  const others = groups.filter((group) => group !== replaced);
  const isRedundant = others.some((group) => contains(group, added) && group.links.length > added.links.length);
  const twin = others.find((group) => contains(group, added) && contains(added, group));
  const kept = isRedundant
    ? others
    : [...others.filter((group) => !contains(added, group)), { ...added, name: added.name ?? twin?.name }];
  // A link in no group could never be consumed, and would keep the brain awake.
  const orphans = replaced?.links.filter((link) => !kept.some(({ links }) => links.includes(link))) ?? [];
  return [...kept, ...orphans.map((link) => ({ links: [link] }))];
}
