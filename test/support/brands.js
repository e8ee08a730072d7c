import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratch } from './system.js';

/** A new folder with these files in it. An object is written as JSON. */
export function folderWith(files) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content));
  }
  return folder;
}

const wordmark = (ink) => `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 84 36">
  <style>.letters { fill: none; stroke: ${ink}; stroke-width: 6; stroke-linecap: round }</style>
  <path class="letters" d="M21 11c-3-5-16-5-16 2c0 8 17 3 17 12c0 8-14 8-18 2M66 4v27h14"/>
  <circle cx="44" cy="19" r="14" fill="#ffd400"/>
</svg>`;

export const LINKS = {
  help: 'https://sol.example/help',
  privacy: 'https://sol.example/privacy',
  terms: 'https://sol.example/terms',
  plans: 'https://sol.example/plans',
};

/** A brand that is hard on the pages: a wordmark, and a colour that no text can be read in. */
export function solBrand(extra) {
  const folder = folderWith({
    'sol.svg': wordmark('#14141c'),
    'sol-dark.svg': wordmark('#fff'),
    'sol.css': ':root { --radius: 1.5rem; }',
  });
  return {
    id: 'sol',
    name: 'Sol',
    logo: join(folder, 'sol.svg'),
    logo_dark: join(folder, 'sol-dark.svg'),
    show_name: false,
    color: '#ffd400',
    stylesheet: join(folder, 'sol.css'),
    links: LINKS,
    ...extra,
  };
}
