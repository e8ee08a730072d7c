import { type Logger, pino } from 'pino';
import type { Config } from './config/schema.js';

/** JSON lines on standard output. Those of one turn of the event loop share a write, which costs far more than a line. */
export function createLog({ log }: Config): Logger {
  const output = pino.destination({ sync: true });
  let lines = '';
  function flush(): void {
    if (lines) output.write(lines);
    lines = '';
  }
  process.on('exit', flush);
  const options = {
    level: log.level,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  return pino(options, {
    write(line) {
      if (!lines) setImmediate(flush);
      lines += line;
    },
  });
}
