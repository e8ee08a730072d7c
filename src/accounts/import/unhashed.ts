/** Spring Security's and LDAP's labels for a password that is not hashed. */
export const CLEAR_LABEL = /^\{(?:noop|clear|cleartext)\}(?=.)/i;

/** What Django stores for someone who has no password. */
const NO_PASSWORD = /^!(?:[A-Za-z0-9]{40})?$/;

/** A column of hashes may hold things that are none. The row then says what they mean, so that no password is stored bare. */
export function withoutFalseHash(row: unknown): unknown {
  const { password, password_hash: text, password_login } = (row ?? {}) as Record<string, unknown>;
  if (typeof text !== 'string' || password) return row;
  const rest = (): object => ({ ...(row as object), password_hash: undefined });
  if (CLEAR_LABEL.test(text)) return { ...rest(), password: text.replace(CLEAR_LABEL, '') };
  return NO_PASSWORD.test(text) && !password_login ? { ...rest(), password_login: false } : row;
}
