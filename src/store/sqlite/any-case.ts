/** Each letter beyond ASCII doubles the spellings that are looked up. */
const MAX_SPELLINGS = 4096;

const capitalized = (text: string): string =>
  text.toLowerCase().replace(/(?<!\p{L})\p{L}/gu, (first) => first.toUpperCase());

/** SQLite's NOCASE knows only ASCII. These are the spellings under which it finds a text in any letter case. */
export function spellingsOf(text: string): string[] {
  const composed = text.normalize('NFC');
  let spellings = [''];
  for (const letter of composed) {
    const cases = letter < '\u0080' ? [letter] : [...new Set([letter, letter.toLowerCase(), letter.toUpperCase()])];
    spellings = spellings.flatMap((start) => cases.map((one) => start + one));
    if (spellings.length > MAX_SPELLINGS)
      return [text, composed.toLowerCase(), composed.toUpperCase(), capitalized(composed)];
  }
  return [text, ...spellings];
}

/** Matches an expression that has a NOCASE index. Its parameter is `spellingsOf` a text, as JSON. */
export const inAnyCase = (expression: string): string =>
  `${expression} IS NOT NULL AND (${expression}) COLLATE NOCASE IN (SELECT value FROM json_each(?))`;

export const anyCaseIndex = (name: string, table: string, expression: string): string =>
  `CREATE INDEX IF NOT EXISTS ${name} ON ${table} ((${expression}) COLLATE NOCASE) WHERE ${expression} IS NOT NULL;`;
