import { CompactMap } from '../compact-map.js';
import type { ReadOptions } from '../options.js';
import { type Person, toRow } from '../person.js';
import type { Entry } from '../row.js';
import { Spool } from '../spool.js';
import { type LdifRecord, ldifRecords } from './ldif.js';
import { firstOf, personOf } from './person.js';

/** A security key or a phone is an entry of its own, below its owner's. */
const DEVICE_OWNER = /^[^,]+,ou=(?:fido|fido2_register),inum=([^,]+),/;

interface Member {
  person: Person;
  groups: string[];
}

const dnKey = (dn: string): string =>
  dn
    .toLowerCase()
    .replace(/\s*([,=])\s*/g, '$1')
    .trim();

const isA = ({ attributes }: LdifRecord, pattern: RegExp): boolean =>
  attributes.get('objectclass')?.some((name) => pattern.test(name.trim())) ?? false;

/** Gathers people, and gives their rows at the end, since their groups and devices may come after them. */
class Directory {
  readonly members = new Spool<Member>();
  readonly #groupNames = new Map<string, string>();
  readonly #deviceOwners = new CompactMap();

  constructor(private readonly now: number) {}

  take(record: LdifRecord): Entry | undefined {
    const { line } = record;
    const dn = firstOf(record, 'dn');
    if (!record.attributes.has('dn')) {
      // ldapsearch ends with how the search went.
      const result = firstOf(record, 'result');
      if (!result) return { line, message: 'the entry has no dn. Is there an empty line inside the one above?' };
      return result.startsWith('0')
        ? undefined
        : { line, message: `the search did not finish: ${result.slice(0, 80)}` };
    }
    const key = dnKey(dn ?? '');
    const owner = DEVICE_OWNER.exec(key)?.[1];
    const username = firstOf(record, 'uid');
    const id = firstOf(record, 'inum') ?? /^inum\s*=\s*([^,]+)/i.exec(dn ?? '')?.[1];
    if (owner) {
      this.#deviceOwners.update(owner, () => 1);
    } else if (isA(record, /^(gluuGroup|jansGrp)$/i)) {
      this.#groupNames.set(key, firstOf(record, 'displayname', 'cn') ?? id ?? key);
    } else if (username && id) {
      this.members.add({
        person: personOf(record, id, username, this.now),
        groups: record.attributes.get('memberof') ?? [],
      });
      if (this.members.size % 1000 === 0) return { read: this.members.size };
    } else if (username || isA(record, /person$/i)) {
      return { name: username ?? key, reason: `not imported: the entry has no ${username ? 'inum' : 'uid'}` };
    }
    return undefined;
  }

  /** With the names of their groups as flags. */
  complete({ person, groups }: Member): Person {
    const names = groups.map((dn) => this.#groupNames.get(dnKey(dn)));
    if (names.includes(undefined)) person.leftOut.push('a group that is not in the file');
    person.flags = [...(person.flags ?? []), ...names.filter((name) => name !== undefined)];
    person.hasSecondFactor ||= this.#deviceOwners.get(dnKey(person.id ?? '')) !== 0;
    return person;
  }
}

export function* readGluu(chunks: Iterable<string>, options: ReadOptions): Generator<Entry> {
  const directory = new Directory(options.now ?? Date.now());
  try {
    for (const record of ldifRecords(chunks)) {
      const entry = 'message' in record ? record : directory.take(record);
      if (entry) yield entry;
    }
    if (directory.members.size === 0) yield { line: 1, message: 'no entry is a Gluu person, with a uid and an inum' };
    for (const member of directory.members) yield toRow(directory.complete(member), options);
  } finally {
    directory.members.close();
  }
}
