import { z } from 'zod';
import { AuthError } from '../auth/errors.js';
import { MAX_PASSWORD_LENGTH, type Profile, profileKey } from '../auth/people/account.js';
import type { Author } from '../auth/tables/audit.js';
import { CLAIMS_BY_SCOPE } from '../config/tokens.js';
import { printable, problemsOf, sentence } from '../text/problems.js';
import { commonForm } from './hashes/labels.js';
import { isUsableHash, USABLE_HASHES } from './passwords.js';

const digitsAsText = (value: unknown): unknown => (Number.isSafeInteger(value) ? String(value) : value);
const id = z.preprocess(digitsAsText, printable(200).min(1));
const claimText = printable(2000);
// A postal address may run over several lines.
const addressText = z.string().max(2000).trim().optional();

const TYPED_CLAIMS: Record<string, z.ZodType> = {
  updated_at: z.int().min(0),
  email_verified: z.boolean(),
  phone_number_verified: z.boolean(),
  address: z.strictObject({
    formatted: addressText,
    street_address: addressText,
    locality: addressText,
    region: addressText,
    postal_code: addressText,
    country: addressText,
  }),
};

export const CLAIM_NAMES: string[] = [...CLAIMS_BY_SCOPE.values()].flat();

const profile = z.strictObject({
  id: id.optional(),
  name: printable(100).min(1),
  is_default: z.boolean().optional(),
  is_child_profile: z.boolean().optional(),
});

const profiles = z
  .array(profile)
  .max(50)
  .refine((list) => list.filter((one) => one.is_default).length <= 1, 'must have at most one default')
  .refine(
    (list) =>
      new Set(list.map((one) => (one.id ? `id ${one.id}` : `name ${profileKey(one.name)}`))).size === list.length,
    'must not list a profile twice',
  );

/** An account as it is imported, and any change to one: what is left out keeps its value. */
export const accountInput = z
  .strictObject({
    id: id.optional(),
    username: printable(320).min(1).optional(),
    /** The whole list of other names that log in to it. */
    aliases: z.array(printable(320).min(1)).max(20).optional(),
    /** False for an account that has no password. */
    password_login: z.boolean().optional(),
    password: z.string().min(1).max(MAX_PASSWORD_LENGTH).optional(),
    password_hash: z.string().trim().overwrite(commonForm).refine(isUsableHash, `must be ${USABLE_HASHES}`).optional(),
    /** Empty removes it. */
    pin: z
      .preprocess(
        digitsAsText,
        z
          .string()
          .trim()
          .regex(/^(\d{4,12})?$/, 'must be 4 to 12 digits (a spreadsheet drops leading zeros unless the cell is text)'),
      )
      .optional(),
    disabled: z.boolean().optional(),
    /** As `accounts list --json` writes it, so that importing that list takes over no disabling of the provider's. */
    disabled_by: z.literal('provider').optional(),
    flags: z.array(printable(100).min(1)).max(200).optional(),
    /** An empty string or null removes one. */
    claims: z
      .strictObject(Object.fromEntries(CLAIM_NAMES.map((name) => [name, (TYPED_CLAIMS[name] ?? claimText).nullish()])))
      .optional(),
    profiles: profiles.optional(),
  })
  .refine((input) => !input.password || !input.password_hash, {
    path: ['password_hash'],
    message: 'cannot be given with password',
  })
  .refine((input) => input.password_login !== false || !(input.password || input.password_hash), {
    path: ['password_login'],
    message: 'cannot be false for an account that is given a password',
  });

export type ProfileInput = z.output<typeof profile>;

export type AccountInput = z.output<typeof accountInput> & {
  /** `profiles` lists only one kind, as when a table has one of its two profile columns. The other kind stays. */
  keepProfiles?: 'adult' | 'child';
  providedAt?: number;
  /** `disabled` is the word of the account's provider. */
  disabledBy?: 'provider';
  /** It comes from another system's export, and so do the names that it gives the account. */
  imported?: boolean;
  /** Whether its names are the ones that it had on the old server. Unset: if it is imported, or brings a hash. */
  carried_over?: boolean;
  /** Who is making the change, for the audit trail of what it ends. */
  by?: Author;
};

export function parseAccountInput(value: unknown): AccountInput {
  const parsed = accountInput.safeParse(value);
  if (parsed.success) return parsed.data;
  const problems = problemsOf(accountInput, value).map((problem) => sentence(problem, 'the account'));
  throw new AuthError('invalid_request', problems.join('; '));
}

export const toProfileInput = ({ id, name, isDefault, isChild }: Profile): ProfileInput => ({
  id,
  name,
  is_default: isDefault,
  is_child_profile: isChild,
});
