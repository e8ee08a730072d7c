/** A line on standard error each second, so a short import prints none. `things` is what it counts. */
export function progressReporter(things: string): (step: string, done: number, total?: number) => void {
  let shownAt = performance.now();
  return (step, done, total) => {
    if (performance.now() - shownAt < 1000) return;
    shownAt = performance.now();
    const count = total ? `${done} of ${total} ${things} (${Math.floor((done / total) * 100)}%)` : `${done} ${things}`;
    process.stderr.write(`${step} ${count}\n`);
  };
}
