import { clientFault, type Link, MAX_KEYS, MAX_SERIAL_LENGTH } from '../auth/linking/link.js';
import { MAX_ID_LENGTH } from '../auth/people/account.js';
import type { Config } from '../config/schema.js';
import { printable, problemsOf } from '../text/problems.js';
import { asTyped, isRewritten, REWRITTEN, type TableForm } from '../text/table.js';
import { readKeyList } from './key-list.js';

/** A row that is sound by itself. With a `username`, its `userId` is empty until that has been looked up. */
export interface Row extends Link {
  line: number;
  username?: string;
}

/** Factories number their keys' columns, from 0 or from 1. */
const KEY_COLUMNS = ['public_key', ...Array.from({ length: MAX_KEYS + 1 }, (_, number) => `public_key_${number}`)];

export const FORM: TableForm = {
  columns: ['serial_number', 'user_id', 'username', 'client_id', 'public_keys', ...KEY_COLUMNS],
  keyColumn: 'serial_number',
  synonyms: Object.fromEntries([
    ...['serial', 'serial_no', 'sn', 'stb_serial_no'].map((heading) => [heading, 'serial_number']),
    ...KEY_COLUMNS.map((column) => [column.replace('public_', ''), column]),
    ['account_id', 'user_id'],
  ]),
};

const serialSchema = printable(MAX_SERIAL_LENGTH).min(1);
const idSchema = printable(MAX_ID_LENGTH).min(1);

/** It reads on from the serial number's name. */
export const serialFault = (serial: string | undefined): string | undefined =>
  problemsOf(serialSchema, serial)[0]?.message;

function faultsOf(config: Config, { id, userId, username, clientId }: Partial<Row>): string[] {
  const idFault = userId && (isRewritten(userId) ? REWRITTEN : problemsOf(idSchema, userId)[0]?.message);
  const faults = {
    serial_number: isRewritten(id) ? REWRITTEN : serialFault(id),
    user_id: userId || username ? idFault : 'or username is required',
    client_id: clientId ? clientFault(config, clientId) : 'is required, in a column or as --client',
  };
  return Object.entries(faults).flatMap(([column, fault]) => (fault ? [`${column} ${fault}`] : []));
}

/** The row, or what is wrong with it. `cells` holds only those that are not empty. */
export function toRow(config: Config, line: number, cells: Record<string, string>, client?: string): Row | string[] {
  const named = {
    id: asTyped(cells.serial_number)?.trim(),
    userId: asTyped(cells.user_id),
    username: asTyped(cells.username),
    clientId: asTyped(cells.client_id) ?? client,
  };
  const faults = faultsOf(config, named);
  const publicKeys = readKeyList(Object.entries(cells).filter(([column]) => column.startsWith('public_key')));
  if ('fault' in publicKeys) return [...faults, publicKeys.fault];
  const { id = '', userId = '', username, clientId = '' } = named;
  return faults.length > 0 ? faults : { line, id, userId, username, clientId, publicKeys };
}
