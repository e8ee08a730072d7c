import { z } from 'zod';
import { flag } from './fields.js';

// A forgiving view of the settings that depend on one another. A value of the wrong type, which the schema reports,
// reads as absent here, so that the checks across keys run whatever else is wrong.
const maybe = <Schema extends z.ZodType>(schema: Schema) => schema.optional().catch(undefined);
const text = maybe(z.string());
const list = z.array(z.string().catch('')).catch([]);
const anything = z.unknown().optional();
const each = <Shape extends z.ZodRawShape>(shape: Shape) => z.array(maybe(z.object(shape))).catch([]);
const tokens = maybe(z.object({ algorithm: text, shared_secret: text }));
const claimRules = { audience: anything, require: maybe(z.record(z.string(), z.unknown())) };

export const view = z.object({
  issuer: text,
  secret: text,
  http: maybe(z.object({ trusted_proxies: maybe(list), path_aliases: maybe(z.record(z.string(), z.string())) })),
  accounts: maybe(z.object({ tls: maybe(z.object({ cert: text, key: text })) })),
  pages: maybe(z.object({ logins: list })),
  tokens,
  brands: each({ id: text, url: text }),
  clients: each({
    client_id: text,
    brand: text,
    secret: text,
    jwks: anything,
    jwks_uri: text,
    grants: list,
    permissions: list,
    redirect_uris: list,
    post_logout_redirect_uris: list,
    logins: list,
    default: anything,
    box: anything,
    tokens,
  }),
  providers: each({
    id: text,
    issuer: text,
    discovery_url: text,
    jwks_uri: text,
    shared_secret: text,
    client_id: text,
    client_secret: text,
    account_prefix: text,
    subject_claim: text,
    follow: maybe(z.object({ url: text })),
    signals: anything,
    password_grant: maybe(flag),
    app_tokens: maybe(z.object(claimRules)),
  }),
  old_tokens: each({
    clients: z.union([z.string().transform((one) => [one]), list]).catch([]),
    token_url: text,
    userinfo_url: text,
    provider: text,
    account: anything,
    jwt: maybe(z.object({ shared_secret: text, jwks_uri: text })),
  }),
});

export type View = z.output<typeof view>;
