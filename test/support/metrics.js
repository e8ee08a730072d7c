export const scrape = async ({ ports }) => (await fetch(`http://127.0.0.1:${ports.metrics}/metrics`)).text();

/** One series' value from a server's metrics port, or 0. */
export async function metric(server, series) {
  const line = (await scrape(server)).split('\n').find((one) => one.startsWith(`${series} `));
  return Number(line?.slice(series.length) ?? 0);
}
