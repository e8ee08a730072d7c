import { z } from 'zod';
import type { Problem } from '../text/problems.js';
import { flag, name } from './fields.js';
import { baseUrlFault, PATHS, PLATFORM_ROOT, publicUrl } from './paths.js';
import type { View } from './view.js';

/** What a logo may be. */
export const IMAGE_TYPES: Record<string, string> = {
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.webp': 'image/webp',
  '.gif': 'image/gif',
};

/** The keys of a brand that name a file or a folder. */
export const BRAND_FILES = ['logo', 'logo_dark', 'stylesheet', 'assets', 'locales'];

/** A tag as `Intl` spells it, so that `pt-br` is `pt-BR`. Nothing, if it is not a language tag. */
export function languageTag(text: string): string | undefined {
  try {
    return new Intl.Locale(text.replaceAll('_', '-')).baseName;
  } catch {
    return undefined;
  }
}

const link = (what: string) =>
  name
    .refine((url) => /^(https?:\/\/|mailto:|tel:)\S+$/.test(url) && URL.canParse(url), {
      message: 'must be an http(s), mailto: or tel: URL',
    })
    .optional()
    .describe(what);

const appearance = {
  logo: name.optional().describe('The logo for a light page: an image file (SVG, PNG, JPEG, WebP or GIF), or its URL.'),
  logo_dark: name.optional().describe('The logo for dark mode. Unset: `logo` is shown on a white plate there.'),
  show_name: flag.optional().describe('`false` leaves out the name beside the logo, which suits a wordmark.'),
  color: z
    .string()
    .regex(/^#([0-9a-f]{3}){1,2}$/i, 'must be a quoted hex colour, such as "#5b3df5"')
    .default('#5b3df5')
    .describe('The colour of buttons and accents. Text colours are worked out from it, so that they stay readable.'),
  stylesheet: name.optional().describe('A CSS file that the pages load after their own.'),
  assets: name.optional().describe('A folder of fonts, images and CSS that is served beside the stylesheet.'),
  language: name
    .refine(languageTag, 'must be a language tag, such as sv or pt-BR')
    .optional()
    .describe('The language of the pages when the browser asks for none that they have. Unset: English.'),
  locales: name.optional().describe('A folder of `LANGUAGE.json` files for this brand, laid over `pages.locales`.'),
  links: z
    .strictObject({
      help: link('Your help page, linked at the foot of every page.'),
      privacy: link('Your privacy notice, linked at the foot of every page.'),
      terms: link('Your terms, linked at the foot of every page.'),
      plans: link('Where a viewer buys or changes a plan. It is offered at the cap, and to a lapsed subscriber.'),
    })
    .optional(),
};

/** `pages.brand`. */
export const defaultBrand = z.strictObject({
  name: name.default('sofakey').describe('The service’s name on every page that has no other brand.'),
  ...appearance,
});

export const brand = z.strictObject({
  id: name
    .regex(/^[\w-]{0,64}$/, 'must be at most 64 letters, digits, - and _')
    .describe('What `clients[].brand` and webhooks call this brand.'),
  url: name
    .optional()
    .describe('The public URL of this brand’s pages. Its boxes send viewers to `URL/device`. Unset: the issuer.'),
  name: name.optional().describe('The brand’s name on its pages. Unset: the id.'),
  ...appearance,
});

export type BrandConfig = z.output<typeof brand>;
export type Appearance = z.output<typeof defaultBrand>;

/** A place where the pages are served. */
export interface PagesAddress {
  /** With no slash at its end. */
  url: string;
  /** Unset at the issuer, unless a brand has that for its `url`. */
  brand?: string;
}

const spelled = (url: string): string => publicUrl(URL.canParse(url) ? new URL(url).href : url, '').toLowerCase();

/** The issuer first, then each brand's own `url`. */
export function pagesAddresses({
  issuer,
  brands,
}: {
  issuer: string;
  brands: BrandConfig[];
}): [PagesAddress, ...PagesAddress[]] {
  const own = brands.flatMap(({ id, url }) => (url ? { url: publicUrl(url, ''), brand: id } : []));
  const atIssuer = own.find(({ url }) => spelled(url) === spelled(issuer));
  return [{ url: publicUrl(issuer, ''), brand: atIssuer?.brand }, ...own.filter((one) => one !== atIssuer)];
}

const OWN_FOLDERS = [...Object.values(PATHS), PLATFORM_ROOT, '/login', '/assets'].map((path) => path.split('/')[1]);

/** Whether `url` lies on a path that is served under `other`, and so would hide it. */
function hides(url: string, other: string): boolean {
  return OWN_FOLDERS.some((folder) => `${spelled(url)}/`.startsWith(`${spelled(other)}/${folder}/`));
}

export function* brandProblems({ issuer, brands, clients }: View): Generator<Problem> {
  const urls = brands.map((one) => one?.url?.trim());
  for (const [index, one] of brands.entries()) {
    const id = one?.id?.trim().toLowerCase();
    if (id && brands.slice(0, index).some((other) => other?.id?.trim().toLowerCase() === id)) {
      yield { path: ['brands', index, 'id'], message: 'is a duplicate of an earlier brand’s' };
    }
    const url = urls[index];
    if (!url) continue;
    const path = ['brands', index, 'url'];
    const fault = baseUrlFault(url);
    if (fault) yield { path, message: fault };
    else if (urls.slice(0, index).some((other) => other && spelled(other) === spelled(url))) {
      yield { path, message: 'is that of an earlier brand' };
    } else if ([issuer?.trim(), ...urls].some((other) => other && hides(url, other))) {
      yield { path, message: 'would hide a built-in path. Give the URL that /device is under, without /device' };
    }
  }
  const ids = brands.map((one) => one?.id?.trim());
  for (const [index, client] of clients.entries()) {
    if (client?.brand && !ids.includes(client.brand.trim())) {
      yield { path: ['clients', index, 'brand'], message: 'must be the id of one of brands' };
    }
  }
}
