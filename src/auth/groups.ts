const GROUP_SIZE = 20;

/**
 * Runs `work` on a few items at a time, and gives the results in order. For writes that cannot share a batch: each takes
 * a connection of its own, so hundreds at once would empty the pool, and time out in the queue beside other requests.
 */
export async function mapInGroups<Item, Result>(
  items: Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += GROUP_SIZE) {
    results.push(...(await Promise.all(items.slice(start, start + GROUP_SIZE).map(work))));
  }
  return results;
}
