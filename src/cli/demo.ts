import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { type AccountContext, createAccount } from '../accounts/manage.js';
import { verifySecret } from '../accounts/passwords.js';
import { usernameKey } from '../auth/people/account.js';
import { deriveKey, randomSecret } from '../auth/secrets.js';
import { parseSettings } from '../config/document.js';
import { toConfig } from '../config/load.js';
import { PATHS, PLATFORM_ROOT } from '../config/paths.js';
import type { Config } from '../config/schema.js';
import { packageFile } from '../system/package-file.js';

export const DEMO_SECRET_FILE = 'data/demo.secret';

const ACCOUNT = {
  id: '1234',
  username: 'ana@example.com',
  pin: '4821',
  flags: ['TEST_FLAG1'],
  claims: { name: 'Ana', email: 'ana@example.com' },
  profiles: [
    { id: '84eb61a9-75d4-42c7-8c15-84c3d7776227', name: 'Ana', is_default: true },
    { id: '0b0c6f0e-5d0f-4a51-9d5e-3f1f4f6a7c11', name: 'Kids', is_child_profile: true },
  ],
};

const STAFF = { id: 'demo-staff', username: 'support@example.com', flags: ['support-lead'] };

function demoSecret(): string {
  if (!existsSync(DEMO_SECRET_FILE)) {
    if (existsSync('data/sofakey.db'))
      throw new Error('./data holds a store that is not the demo’s. Name its config with --config.');
    mkdirSync('data', { recursive: true, mode: 0o700 });
    writeFileSync(DEMO_SECRET_FILE, randomSecret(), { mode: 0o600, flag: 'wx' });
  }
  return readFileSync(DEMO_SECRET_FILE, 'utf8').trim();
}

/** Random, since the secret is; the same at every start; and stored nowhere. */
const demoPassword = ({ secret }: Config, purpose = 'demo password'): string =>
  deriveKey(secret, purpose).toString('hex', 0, 8);

export function demoConfig(): Config {
  const port = process.env.PORT || '8080';
  if (!/^[1-9]\d{0,4}$/.test(port) || Number(port) > 65_535) throw new Error('PORT must be a number from 1 to 65535');
  const text = readFileSync(packageFile('config/demo.yaml'), 'utf8');
  return toConfig(
    parseSettings(text, { PORT: port, SOFAKEY_SECRET: demoSecret() }).values,
    process.cwd(),
    DEMO_SECRET_FILE,
  );
}

async function ensureAccount(context: AccountContext, account: typeof STAFF, password: string): Promise<void> {
  const { accounts } = context.store;
  if ((await accounts.find(account.id)) ?? (await accounts.findByUsername(usernameKey(account.username)))) return;
  await createAccount(context, { ...account, password });
}

export function ensureDemoAccount(context: AccountContext): Promise<void> {
  return ensureAccount(context, ACCOUNT, demoPassword(context.config));
}

async function loginLines(context: AccountContext, { id, username }: typeof STAFF, password: string): Promise<string> {
  const account = await context.store.accounts.find(id);
  const unchanged = account?.passwordHash && (await verifySecret(password, account.passwordHash));
  return `  Username: ${account?.username ?? username}
  Password: ${unchanged ? password : '(the one that you set)'}`;
}

async function consoleLines(context: AccountContext, port: number): Promise<string> {
  const password = demoPassword(context.config, 'demo staff password');
  await ensureAccount(context, STAFF, password);
  return `
  Support console  http://127.0.0.1:${port}

${await loginLines(context, STAFF, password)}
`;
}

/** `ports` are the running server's. The console takes any free one, so that it never keeps the demo from starting. */
export async function demoBanner(context: AccountContext, ports: Record<string, number> = {}): Promise<string> {
  const { issuer } = context.config;
  return `
sofakey is running its demo, on this machine only, with its data in ./data

  Demo TV       ${issuer}/demo/tv
  Activation    ${issuer}${PATHS.device}
  Your devices  ${issuer}${PATHS.account}
  Platform API  ${issuer}${PLATFORM_ROOT}
  Reference     ${issuer}/openapi.json

${await loginLines(context, ACCOUNT, demoPassword(context.config))}
${ports.console ? await consoleLines(context, ports.console) : ''}`;
}
