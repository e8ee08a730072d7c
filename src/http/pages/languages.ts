import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { languageTag } from '../../config/brands.js';
import { packageFile } from '../../system/package-file.js';
import { readText } from '../../text/decode.js';
import { JsonFault, parseJson } from '../../text/json.js';

type Messages = Record<string, string>;

/** A brand's own language comes first. */
export type Languages = [Language, ...Language[]];

const FALLBACK = 'en';
const RIGHT_TO_LEFT = ['Arab', 'Hebr', 'Thaa', 'Nkoo', 'Adlm', 'Syrc'];
const UNITS: [Intl.RelativeTimeFormatUnit, seconds: number][] = [
  ['year', 365 * 86_400],
  ['month', 30 * 86_400],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
];

/** One language's wording. All that it gives is plain text, which the templates escape. */
export class Language {
  readonly direction: 'ltr' | 'rtl';
  readonly #relative: Intl.RelativeTimeFormat;

  constructor(
    readonly tag: string,
    private readonly messages: Messages,
    /** Any message may name it, as `{brand}`. */
    private readonly brand: string,
  ) {
    this.direction = RIGHT_TO_LEFT.includes(new Intl.Locale(tag).maximize().script ?? '') ? 'rtl' : 'ltr';
    this.#relative = new Intl.RelativeTimeFormat([tag, FALLBACK], { numeric: 'auto' });
  }

  has(key: string): boolean {
    return Object.hasOwn(this.messages, key);
  }

  readonly say = (key: string, values: Record<string, string | number> = {}): string => {
    const known = new Map(Object.entries({ brand: this.brand, ...values }));
    const text = this.messages[key] ?? key;
    return text.replace(/\{(\w+)\}/g, (placeholder, name: string) => String(known.get(name) ?? placeholder));
  };

  /** "in 24 hours": exact, where "tomorrow" would not be. */
  within(seconds: number): string {
    const [unit, size] = UNITS.slice(2).find(([, length]) => seconds > length && seconds % length === 0) ?? [
      'minute',
      60,
    ];
    return this.#relative.format(Math.ceil(seconds / size), unit);
  }

  /** "3 minutes ago", or for a positive number "in 3 minutes". */
  relative(seconds: number): string {
    const [unit, size] = UNITS.find(([, length]) => Math.abs(seconds) >= length) ?? ['second', 1];
    return this.#relative.format(Math.round(seconds / size), unit);
  }
}

function readMessages(setting: string, file: string, known: Messages | undefined): Messages {
  let messages: unknown;
  try {
    messages = parseJson(readText(file, 'Save the file as UTF-8.')).value;
  } catch (error) {
    throw error instanceof JsonFault ? new Error(`${setting}: ${file} ${error.message}`) : error;
  }
  if (typeof messages !== 'object' || messages === null) throw new Error(`${setting}: ${file} must hold an object`);
  for (const [key, text] of Object.entries(messages)) {
    if (typeof text !== 'string') throw new Error(`${setting}: ${key} in ${file} must be a string`);
    if (known && !Object.hasOwn(known, key) && !key.startsWith('scope.')) {
      throw new Error(`${setting}: ${key} in ${file} is not a known message`);
    }
  }
  return messages as Messages;
}

function tagOf(setting: string, file: string): string {
  const tag = languageTag(basename(file, '.json'));
  if (!tag) throw new Error(`${setting}: ${file} must be named for a language, as in sv.json or pt-BR.json`);
  return tag;
}

/**
 * The built-in languages, with the operator's folders laid over them in turn. What a language lacks is in English.
 * `folders` are by the name of their setting.
 */
export function loadLanguages(folders: Record<string, string | undefined>, brand: string): Language[] {
  const english = readMessages('sofakey', packageFile(`web/locales/${FALLBACK}.json`), undefined);
  const all = new Map<string, Messages>([[FALLBACK, english]]);
  for (const [setting, folder] of Object.entries({ sofakey: packageFile('web/locales'), ...folders })) {
    if (!folder) continue;
    for (const name of readdirSync(folder).filter((one) => one.endsWith('.json'))) {
      const file = join(folder, name);
      const tag = tagOf(setting, file);
      all.set(tag, { ...all.get(tag), ...readMessages(setting, file, english) });
    }
  }
  const complete = (tag: string): Messages => ({
    ...all.get(FALLBACK),
    ...all.get(new Intl.Locale(tag).language),
    ...all.get(tag),
  });
  return [...all.keys()].map((tag) => new Language(tag, complete(tag), brand));
}

/** The first of `ui_locales` (OpenID Connect Core 3.1.2.1) that we have, in that region's form or another. */
export function requestedLanguage(languages: Languages, uiLocales = ''): Language | undefined {
  // The usual case, in which `Intl` would throw for every page.
  if (uiLocales === '') return undefined;
  const base = (tag: string): string | undefined => tag.split('-')[0];
  for (const wanted of uiLocales.split(/[\s,]+/).flatMap((one) => languageTag(one) ?? [])) {
    const found =
      languages.find(({ tag }) => tag === wanted) ??
      languages.find(({ tag }) => tag === base(wanted)) ??
      languages.find(({ tag }) => base(tag) === base(wanted));
    if (found) return found;
  }
  return undefined;
}
