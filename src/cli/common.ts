import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import { pino } from 'pino';
import { loadConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { type OpenContext, openContext } from '../server/context.js';
import { demoConfig, ensureDemoAccount } from './demo.js';

const TABLE_PAGE = 1000;

/** The config that a command works with: the file named, or else the demo's. */
export function configOf(command: Command): { config: Config; file?: string } {
  const { config: file } = command.optsWithGlobals<{ config?: string }>();
  // As from `--config "$UNSET"`. Falling back to the demo would hide the mistake.
  if (file === '') throw new Error('--config (or SOFAKEY_CONFIG) is empty. Name a file, or leave it out for the demo.');
  return { config: file ? loadConfig(file) : demoConfig(), file };
}

/** Runs a command on the store itself, so that it works whether or not a server is running. */
export async function withContext(command: Command, work: (context: OpenContext) => Promise<void>): Promise<void> {
  const { config, file } = configOf(command);
  const context = await openContext(config, pino({ level: 'warn' }, process.stderr), Date.now, {
    onWarning: (message) => process.stderr.write(`sofakey: ${message}\n`),
  });
  try {
    if (!file) await ensureDemoAccount(context);
    await work(context);
  } finally {
    await context.store.close();
  }
}

export function seconds(min: number): (value: string) => number {
  return (value) => {
    if (!/^\d{1,9}$/.test(value) || Number(value) < min)
      throw new InvalidArgumentError(`It must be a whole number from ${min}.`);
    return Number(value);
  };
}

const widthsOf = (rows: string[][]): number[] =>
  (rows[0] ?? []).map((_heading, column) => rows.reduce((max, row) => Math.max(max, row[column]?.length ?? 0), 0));

const tableLine = (row: string[], widths: number[]): string =>
  row
    .map((cell, column) => cell.padEnd(widths[column] ?? 0))
    .join('  ')
    .trimEnd();

/** For a few rows. Whatever grows with the store goes through `printLongTable`, `printJsonArray` or `print`. */
export function printTable(rows: string[][]): void {
  const widths = widthsOf(rows);
  for (const row of rows) console.log(tableLine(row, widths));
}

/** Waits for a slow reader. Node would otherwise keep in memory all that a pipe has not yet taken. */
export async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

/** A JSON array of any length, with one item on each line. */
export async function printJsonArray<Item>(items: AsyncIterable<Item>, toJson: (item: Item) => object): Promise<void> {
  let separator = '';
  await print('[');
  for await (const item of items) {
    await print(`${separator}\n${JSON.stringify(toJson(item))}`);
    separator = ',';
  }
  await print('\n]\n');
}

/** A table of any length. It holds one page at a time, so a column may widen from one page to the next. */
export async function printLongTable<Item>(
  items: AsyncIterable<Item>,
  columns: Record<string, (item: Item) => string | undefined>,
): Promise<void> {
  const rows = [Object.keys(columns)];
  let widths: number[] = [];
  function printPage(): Promise<void> {
    widths = widthsOf(rows).map((width, column) => Math.max(width, widths[column] ?? 0));
    const lines = rows.splice(0).map((row) => `${tableLine(row, widths)}\n`);
    return print(lines.join(''));
  }
  for await (const item of items) {
    if (rows.push(Object.values(columns).map((cell) => cell(item) ?? '')) === TABLE_PAGE) await printPage();
  }
  await printPage();
}

export const isoTime = (time: number | undefined): string | undefined =>
  time ? new Date(time).toISOString().replace(/\.\d+/, '') : undefined;

/** As JSON, or as a table with these columns. */
export function printRecords<Item>(
  items: Item[],
  json: boolean | undefined,
  toJson: (item: Item) => object,
  columns: Record<string, (item: Item) => string | undefined>,
): void {
  if (json) console.log(JSON.stringify(items.map(toJson), null, 2));
  else
    printTable([Object.keys(columns), ...items.map((item) => Object.values(columns).map((cell) => cell(item) ?? ''))]);
}
