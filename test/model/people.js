import { createHash } from 'node:crypto';
import { ADULT, CHILD } from '../support/settings.js';

export const PIN = '4821';
const PAYING = ['subscriber'];

/** Accounts that the operator keeps here. `oldName` is the name that their old platform's JWTs carry. */
const LOCAL = [
  { name: 'ana', id: '1001', username: 'ana', email: 'ana@example.com', hasPin: true },
  // The old platform told `ana` and `Ana` apart.
  { name: 'anna', id: '1002', username: 'Ana2', oldName: 'Ana', password: undefined, hasPin: true },
  // His username is her id, and his alias is her email.
  { name: 'bo', id: 'ana', username: '1001', aliases: ['ana@example.com'], hasPin: true },
  { name: 'late', id: '1003', username: 'late', exists: false },
  // Left before the export, so the number is free for a newcomer.
  { name: 'leaver', id: '1004', username: '0401234567', exists: false, hasLeft: true },
  { name: 'newcomer', id: '1005', username: undefined, exists: false, isNew: true, hasPin: true },
];

/** People of the two providers. None of their emails is verified. */
const PROVIDED = [
  { name: 'pia', at: 'main', sub: '1001', id: 'main:1001', username: 'ana', email: 'ana@example.com' },
  { name: 'carol', at: 'main', sub: 'Ana', id: 'main:Ana', username: '1001', email: 'bo@example.com' },
  // The partner has no prefix, and its subject differs from an id and a username here in letter case alone.
  { name: 'quinn', at: 'partner', sub: 'ANA', id: 'ANA', username: 'ana', email: 'ana@example.com' },
];

/** What the model knows of one person. `exists` is about their account here. */
class Person {
  disabledHere = false;
  disabledThere = false;
  oldTokensEnded = false;
  formerPasswords = [];
  flags = PAYING;

  constructor(facts) {
    const { name, username, at } = facts;
    const usual = { exists: !at, email: `${name}@example.com`, password: `${name} 0`, oldName: username, aliases: [] };
    Object.assign(this, usual, facts);
  }

  get isActive() {
    return this.exists && !this.disabledHere && !this.disabledThere;
  }

  /** The name of their first profile, which tells whose account a page or an app has opened. */
  get mark() {
    return `Home-of-${this.name}`;
  }

  /** The names that log in to their account here. */
  get names() {
    return this.exists && !this.at ? [this.username, ...this.aliases] : [];
  }

  newPassword() {
    if (this.password) this.formerPasswords.push(this.password);
    this.password = `${this.name} ${this.formerPasswords.length}`;
    return this.password;
  }
}

export const newPeople = () => [...LOCAL, ...PROVIDED].map((facts) => new Person(facts));

export const holderOf = (people, name) =>
  people.find(({ names }) => names.some((own) => own.toLowerCase() === name.toLowerCase()));

/** One that costs nothing to import. */
export function cheapHash(password) {
  const salt = Buffer.from('salt');
  return `{SSHA}${Buffer.concat([createHash('sha1').update(password).update(salt).digest(), salt]).toString('base64')}`;
}

/** A person's row in an export. */
export function rowOf({ id, username, aliases, password, email, flags, hasPin, mark }) {
  return {
    ...{ id, username, aliases, flags, claims: { email }, pin: hasPin ? PIN : undefined },
    ...(password ? { password_hash: cheapHash(password) } : { password_login: false }),
    profiles: [
      { id: ADULT, name: mark, is_default: true },
      { id: CHILD, name: 'Kids', is_child_profile: true },
    ],
  };
}
