const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

const FORMS = [
  /^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)(?:[T ].*)?$/,
  /^(?<day>\d\d?)[ -](?<month>[a-z]{3})[a-z]*[ -](?<year>\d{4})$/i,
  /^(?<month>[a-z]{3})[a-z]* (?<day>\d\d?),? (?<year>\d{4})$/i,
  // With dots the day comes first everywhere. With slashes it depends on the country.
  /^(?<day>\d\d?)\.(?<month>\d\d?)\.(?<year>\d{4})$/,
];

/** A date from a spreadsheet as OpenID writes it, if it can mean only one day. A year alone is allowed there too. */
export function toBirthdate(cell: string): string | undefined {
  if (/^(19|20)\d\d$/.test(cell)) return cell;
  const { year, month = '', day = '' } = FORMS.map((form) => form.exec(cell)).find(Boolean)?.groups ?? {};
  const number = Number(month) || MONTHS.indexOf(month.toLowerCase()) + 1;
  const date = `${year}-${String(number).padStart(2, '0')}-${day.padStart(2, '0')}`;
  return new Date(`${date}T00:00Z`).toJSON()?.startsWith(date) ? date : undefined;
}

/** Java and JavaScript count milliseconds. As seconds, such a number would be over 3,000 years away. */
export const inSeconds = (time: number): number => (time >= 1e11 ? Math.floor(time / 1000) : time);
