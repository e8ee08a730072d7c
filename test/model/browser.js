import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { formOf } from '../support/api.js';
import { ROOT } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { DOWN, FORBIDDEN, FULL, hold, LOG_IN, OK, UNPAID } from './answers.js';

const WORDING = JSON.parse(readFileSync(join(ROOT, 'web/locales/en.json'), 'utf8'));
const PAGE_ANSWERS = { 200: OK, 403: FORBIDDEN, 409: FULL, 503: DOWN };

/** A browser at either replica, with these cookies. */
export const visitorWith = (story, cookies) => Object.assign(new Visitor(story.replica().api), { cookies });

export function pageAnswer(page) {
  if (page.find('[name=password]')) return LOG_IN;
  if (page.status === 403 && page.title === WORDING['error.subscription_required']) return UNPAID;
  return PAGE_ANSWERS[page.status] ?? `${page.status} ${page.title}`;
}

export function holdToOwner(text, { owner, name }) {
  const [mark] = /Home-of-\w+/.exec(text) ?? [];
  hold('owner', mark === owner.mark, `${name} has opened ${mark}`);
}

/** Opens a page with a copy of a login's cookies, and sends these fields with its form. */
export async function onPage(story, login, path, fields) {
  const visitor = visitorWith(story, new Map(login.cookies));
  const page = await visitor.visit(path);
  if (pageAnswer(page) === OK && path === '/account') holdToOwner(page.html, login);
  if (pageAnswer(page) !== OK || !fields) return pageAnswer(page);
  const form = page.find('form');
  const given = form
    .querySelectorAll('input[type=hidden]')
    .map(({ attributes }) => [attributes.name, attributes.value]);
  return pageAnswer(await visitor.visit(form.attributes.action, formOf({ ...Object.fromEntries(given), ...fields })));
}
