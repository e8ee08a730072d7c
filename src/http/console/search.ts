import { z } from 'zod';
import { accountFacts } from '../../auth/desk/facts.js';
import { recordMatches } from '../../auth/desk/look.js';
import { searchPeople } from '../../auth/desk/search.js';
import { displayName } from '../../auth/people/account.js';
import { printable } from '../../text/problems.js';
import { checkParams, queryOf } from '../input.js';
import type { Route } from '../route.js';
import { doneMessage } from './actions.js';
import { staffRoute } from './login.js';
import { link, redirect, show } from './site.js';

const query = z.object({ q: printable(320).optional(), done: z.string().optional() });

export const searchRoute: Route = staffRoute('GET', '/', async (ctx, staff) => {
  const { q, done } = checkParams(query, queryOf(ctx));
  if (!q) return show(ctx, 'search', { staff, matches: [], done: doneMessage(done) });
  const { matches, truncated } = await searchPeople(ctx.core, q);
  const [first] = matches;
  if (first && matches.length === 1 && !truncated)
    return redirect(ctx, link(ctx, '/account', { id: first.account.id }));
  await recordMatches(ctx.core, staff, matches);
  show(ctx, 'search', {
    staff,
    q,
    truncated,
    matches: matches.map(({ account, box }) => ({
      ...accountFacts(ctx.core.config, account),
      id: account.id,
      title: displayName(account),
      box,
    })),
  });
});
