import { createPrivateKey, X509Certificate } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, extname, resolve } from 'node:path';
import { readText } from '../text/decode.js';
import { type Problem, problemsOf, sentence } from '../text/problems.js';
import { BRAND_FILES, IMAGE_TYPES } from './brands.js';
import { crossProblems } from './checks.js';
import { consoleProblems } from './console.js';
import { parseSettings } from './document.js';
import { type Config, configSchema } from './schema.js';

function refuse(source: string, problems: Problem[]): never {
  const lines = problems.map((problem) => `  ${sentence(problem, 'the file')}`);
  const count = lines.length === 1 ? 'a problem' : `${lines.length} problems`;
  throw new Error(`${source} has ${count}:\n${lines.join('\n')}`);
}

type Section = Record<PropertyKey, unknown> | undefined;

function fileKeys(values: Section): PropertyKey[][] {
  const listed = Array.isArray(values?.brands) ? values.brands : [];
  const brands = [['pages', 'brand'], ...listed.map((_brand, index) => ['brands', index])];
  return [
    ...['grpc', 'accounts'].flatMap((server) => ['cert', 'key', 'ca'].map((file) => [server, 'tls', file])),
    ['pages', 'locales'],
    ...brands.flatMap((brand) => BRAND_FILES.map((key) => [...brand, key])),
  ];
}

const isLogo = (key: string): boolean => key === 'logo' || key === 'logo_dark';

function fileFault(key: string, file: string): string | undefined {
  if (!existsSync(file)) return 'does not exist';
  if (key === 'locales' || key === 'assets') return statSync(file).isDirectory() ? undefined : 'is not a folder';
  if (key === 'stylesheet') return statSync(file).isFile() ? undefined : 'is not a file';
  if (isLogo(key))
    return extname(file).toLowerCase() in IMAGE_TYPES
      ? undefined
      : `is not one of ${Object.keys(IMAGE_TYPES).join(' ')}`;
  try {
    if (key === 'key') createPrivateKey(readFileSync(file));
    else new X509Certificate(readFileSync(file));
    return undefined;
  } catch {
    return `cannot be read as a PEM ${key === 'key' ? 'key with no passphrase' : 'certificate'}`;
  }
}

/** Makes the paths in the settings absolute, in place, and reports those that lead nowhere. */
function resolveFiles(values: unknown, folder: string): Problem[] {
  return fileKeys(values as Section).flatMap((path) => {
    const section = path.slice(0, -1).reduce<Section>((outer, key) => outer?.[key] as Section, values as Section);
    const key = path.at(-1) as string;
    const value = section?.[key];
    if (!section || typeof value !== 'string' || (isLogo(key) && /^https?:\/\//.test(value) && URL.canParse(value)))
      return [];
    const file = resolve(folder, value.trim());
    section[key] = file;
    const fault = fileFault(key, file);
    return fault ? [{ path, message: `names ${file}, which ${fault}` }] : [];
  });
}

/** Checks settings and fills in the defaults, or throws one error that lists every problem with its key. */
export function toConfig(values: unknown, folder: string, source = 'The config', known: Problem[] = []): Config {
  const reported = new Set(known.map(({ path }) => path.join()));
  const found = [...problemsOf(configSchema, values), ...crossProblems(values), ...resolveFiles(values, folder)];
  const problems = [...known, ...found.filter(({ path }) => !reported.has(path.join()))];
  if (problems.length > 0) refuse(source, problems);
  const config = configSchema.parse(values);
  const ofConsole = consoleProblems(config);
  if (ofConsole.length > 0) refuse(source, ofConsole);
  const file = /^sqlite:(?:\/\/)?(.*)$/.exec(config.store.url)?.[1];
  if (file) config.store.url = `sqlite:${resolve(folder, file)}`;
  return config;
}

export function loadConfig(file: string, env: NodeJS.ProcessEnv = process.env): Config {
  const folder = dirname(resolve(file));
  const { values, problems } = parseSettings(readText(file, 'Save the file as UTF-8.'), env, folder);
  if (values === undefined) refuse(file, problems);
  return toConfig(values, folder, file, problems);
}
