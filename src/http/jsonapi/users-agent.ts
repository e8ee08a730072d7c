import { z } from 'zod';
import { authenticateService } from '../../auth/clients/authenticate.js';
import { type Agent, requireChanger, serviceAgent } from '../../auth/desk/agent.js';
import { printable } from '../../text/problems.js';
import type { Context, Operation } from '../route.js';
import { serviceCredentialsOf } from './credentials.js';

export const agentQuery = z.object({
  staff_id: printable(100).min(1).optional().describe('The member of staff who is asking. The audit trail keeps it.'),
});

/** What every route under `/users` has in common. */
export const FOR_AGENTS = {
  security: ['basic'],
  query: agentQuery,
  errors: ['invalid_client', 'forbidden', 'not_found'],
} satisfies Partial<Operation>;

/** Checks the credential and the permission, and only then reads the query. */
export async function agentOf<Query extends z.output<typeof agentQuery>>(
  ctx: Context,
  input: { query(): Query },
): Promise<{ agent: Agent; query: Query; id: string }> {
  const agent = serviceAgent(await authenticateService(ctx.core, serviceCredentialsOf(ctx)));
  if (ctx.method !== 'GET' && ctx.method !== 'HEAD') requireChanger(agent);
  const query = input.query();
  return { agent: { ...agent, staff: query.staff_id }, query, id: ctx.params.id ?? '' };
}
