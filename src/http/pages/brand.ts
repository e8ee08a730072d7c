import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { type Appearance, languageTag } from '../../config/brands.js';
import type { Config } from '../../config/schema.js';
import { packageFile } from '../../system/package-file.js';
import { Assets, CSS } from './assets.js';
import { colorVariables, inkOn } from './colors.js';
import { type Languages, loadLanguages } from './languages.js';

/** A brand, ready to show. Its files are URLs, or paths under wherever the pages are served. */
export interface Brand {
  name: string;
  showName: boolean;
  logo?: string;
  logoDark?: string;
  /** Our own mark in its colour. It stands in for a logo, and is the tab's icon if the logo is a wordmark. */
  mark: string;
  stylesheets: string[];
  links: NonNullable<Appearance['links']>;
  languages: Languages;
}

export interface Brands {
  /** `pages.brand`. */
  standard: Brand;
  byId: Map<string, Brand>;
  assets: Assets;
  /** The other sites that logos come from. */
  imageOrigins: string[];
}

/** The files of web/styles, in the order in which they make one stylesheet. */
const STYLES = ['base', 'frame', 'parts', 'lists', 'consent', 'screens'];

export const isRemote = (file: string | undefined): file is string => /^https?:\/\//.test(file ?? '');

function languagesOf({ pages }: Config, key: string, { language = 'en', locales, name }: Appearance): Languages {
  const folders = { 'pages.locales': pages.locales, [`${key}.locales`]: locales };
  const all = loadLanguages(folders, name);
  const tag = languageTag(language) ?? language;
  const first = all.find((one) => one.tag === tag) ?? all.find((one) => tag.startsWith(`${one.tag}-`));
  if (!first) throw new Error(`${key}.language is ${language}, but there is no ${tag}.json in its locales folder`);
  return [first, ...all.filter((one) => one !== first)];
}

/** `folder` is where under `/assets` its files go. The operator's own go one deeper, so that no name hides ours. */
function loadBrand(config: Config, assets: Assets, key: string, folder: string, settings: Appearance): Brand {
  const { name, color, logo, logo_dark, stylesheet, show_name = true, links = {} } = settings;
  const read = (file: string): string => readFileSync(packageFile(`web/${file}`), 'utf8');
  const image = (as: string, file?: string): string | undefined =>
    file === undefined || isRemote(file) ? file : assets.addFile(folder + as, file);

  const style = [colorVariables(color), ...STYLES.map((part) => read(`styles/${part}.css`))].join('\n');
  const stylesheets = [assets.add(`${folder}style.css`, CSS, style)];
  if (settings.assets) assets.addFolder(`${folder}files`, settings.assets);
  if (stylesheet) stylesheets.push(assets.addFile(`${folder}files/${basename(stylesheet)}`, stylesheet, CSS));
  const mark = read('mark.svg')
    .replace('"#fff"', `"${inkOn(color)}"`)
    .replace('<rect fill="#5b3df5"', `<rect fill="${color}"`);
  return {
    name,
    showName: show_name || !(logo ?? logo_dark),
    logo: image('logo', logo ?? logo_dark),
    logoDark: image('logo-dark', logo_dark),
    mark: assets.add(`${folder}mark.svg`, 'image/svg+xml', mark),
    stylesheets,
    links,
    languages: languagesOf(config, key, settings),
  };
}

/** Reads every brand's files, and throws at the first that is wrong. */
export function loadBrands(config: Config): Brands {
  const assets = new Assets();
  const standard = loadBrand(config, assets, 'pages.brand', '', config.pages.brand);
  const byId = new Map<string, Brand>();
  for (const [index, { id, name = id, ...settings }] of config.brands.entries()) {
    byId.set(id, loadBrand(config, assets, `brands[${index}]`, `brands/${id}/`, { name, ...settings }));
  }
  const logos = [standard, ...byId.values()].flatMap(({ logo, logoDark }) => [logo, logoDark]);
  const imageOrigins = [...new Set(logos.filter(isRemote).map((url) => new URL(url).origin))];
  return { standard, byId, assets, imageOrigins };
}
