type Rgb = number[];

const BLACK = [0, 0, 0];
const WHITE = [255, 255, 255];
/** The surfaces of web/styles/base.css on which text is hardest to read, and the ink that suits each. */
const LIGHT = { surface: [0xf3, 0xf3, 0xf7], ink: BLACK };
const DARK = { surface: [0x23, 0x23, 0x2e], ink: WHITE };
/** WCAG asks for 4.5. The rest is for the tint of a chosen option. */
const TEXT_CONTRAST = 5.2;
/** Below this, a button melts into the page. */
const FILL_CONTRAST = 1.25;
const STEPS = 50;

function parse(color: string): Rgb {
  const hex = color.length === 4 ? color.replace(/\w/g, '$&$&') : color;
  return [1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16));
}

const spell = (color: Rgb): string => `#${color.map((channel) => channel.toString(16).padStart(2, '0')).join('')}`;

/** As WCAG 2 defines it. */
function luminance(color: Rgb): number {
  const [red = 0, green = 0, blue = 0] = color
    .map((channel) => channel / 255)
    .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function contrast(one: Rgb, other: Rgb): number {
  const levels = [luminance(one), luminance(other)];
  return (Math.max(...levels) + 0.05) / (Math.min(...levels) + 0.05);
}

/** Black or white, whichever reads better on this colour. One of them always reaches WCAG's 4.5 to 1. */
export const inkOn = (color: string): string =>
  contrast(parse(color), BLACK) > contrast(parse(color), WHITE) ? '#000' : '#fff';

/** From the colour to the ink in small steps. A dark one is brightened before it is whitened, which keeps its hue. */
function* shades(color: Rgb, ink: Rgb): Generator<Rgb> {
  const peak = Math.max(...color);
  const stops = ink === WHITE && peak > 0 ? [color.map((channel) => (channel * 255) / peak), ink] : [ink];
  let from = color;
  for (const to of stops) {
    for (let step = 0; step < STEPS; step++) {
      yield from.map((channel, at) => Math.round(channel + (((to[at] ?? 0) - channel) * step) / STEPS));
    }
    from = to;
  }
}

/** The colour, darkened or lightened no more than it takes to be read on the surface. */
function readable(color: Rgb, { surface, ink }: typeof LIGHT): Rgb {
  return [...shades(color, ink)].find((shade) => contrast(shade, surface) >= TEXT_CONTRAST) ?? ink;
}

function schemeVariables(color: Rgb, scheme: typeof LIGHT): string {
  const accent = spell(readable(color, scheme));
  const edge = contrast(color, scheme.surface) < FILL_CONTRAST ? accent : 'transparent';
  return `--accent: ${accent}; --brand-edge: ${edge};`;
}

/** The CSS variables that the pages take from a brand's one colour. */
export function colorVariables(color: string): string {
  const rgb = parse(color);
  return [
    `:root { --brand: ${color}; --on-brand: ${inkOn(color)}; --tint: ${spell(rgb)}14; ${schemeVariables(rgb, LIGHT)} }`,
    `@media (prefers-color-scheme: dark) { :root { ${schemeVariables(rgb, DARK)} } }`,
  ].join('\n');
}
