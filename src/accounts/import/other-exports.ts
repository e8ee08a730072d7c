const KEEP = 'Keep it as a provider (docs/own-login.md)';
const CONVERT = 'convert the file to rows with id, username and "password_login": false (docs/importing.md)';
const NO_HASHES = `It holds no passwords. ${KEEP}, or ${CONVERT}`;

type Fields = Record<string, unknown>;

interface OtherExport {
  name: string;
  advice: string;
  /** By members that neither our rows nor Keycloak's users have. */
  hasUser(user: Fields): boolean;
  hasTable?(firstLine: string, head: string): boolean;
}

const has = (value: unknown, key: string): boolean => typeof value === 'object' && value !== null && key in value;

const EXPORTS: OtherExport[] = [
  {
    name: 'Firebase Authentication',
    advice: `Its hashes need the project's signer key, so they cannot be checked here. ${KEEP}, or ${CONVERT}`,
    hasUser: (user) => has(user, 'localId'),
    // It has no header. A row begins with the id, the email and whether that is verified.
    hasTable: (line) => /^[^,]+,[^,]*,(true|false),/.test(line) && line.split(',').length > 22,
  },
  {
    name: 'Auth0',
    advice: `${KEEP}, or convert the file to rows with id, username and password_hash (docs/importing.md). The hashes are in the export that Auth0's support makes, as passwordHash`,
    hasUser: (user) =>
      (has(user._id ?? user._ID, '$oid') && (has(user, 'connection') || has(user, 'tenant'))) ||
      has(user, 'custom_password_hash') ||
      [user.user_id, user.Id].some((id) => typeof id === 'string' && /^[\w-]+\|/.test(id)),
    hasTable: (_line, head) => /(^|[,"'])(auth0|google-oauth2)\|/m.test(head),
  },
  {
    name: 'Amazon Cognito',
    advice: NO_HASHES,
    hasUser: (user) => has(user, 'Username') && has(user, 'UserStatus'),
    hasTable: (line) => line.includes('cognito:username'),
  },
  {
    name: 'Microsoft Entra ID',
    advice: NO_HASHES,
    hasUser: (user) => has(user, 'userPrincipalName'),
    hasTable: (line) => line.includes('userPrincipalName'),
  },
  { name: 'Okta', advice: NO_HASHES, hasUser: (user) => has(user.profile, 'login') },
  {
    name: 'Django',
    advice: 'Convert it to rows with id, username and password_hash, which takes its password field as it is',
    hasUser: (user) => has(user, 'model') && has(user.fields, 'password'),
  },
];

const describe = (found: OtherExport | undefined): string | undefined =>
  found && `this is an export from ${found.name}, which is not read as it is. ${found.advice}`;

/** What to say of a JSON value, if it is a user of a system whose export we do not read, or a page of such users. */
export function otherJsonExport(value: unknown): string | undefined {
  const page = (value as Fields | null)?.Users ?? (value as Fields | null)?.value;
  const user: unknown = Array.isArray(page) ? page[0] : value;
  if (typeof user !== 'object' || user === null) return undefined;
  return describe(EXPORTS.find((one) => one.hasUser(user as Fields)));
}

/** The same for a table that begins with `head`, and has no username column. */
export function otherTableExport(head: string): string | undefined {
  const [firstLine = ''] = head.trimStart().split('\n', 1);
  return describe(EXPORTS.find((one) => one.hasTable?.(firstLine, head)));
}
