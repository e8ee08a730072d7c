import { z } from 'zod';
import type { Core } from '../../auth/core.js';
import { type Agent, requireChanger } from '../../auth/desk/agent.js';
import { changeAccount, erasePerson, signOutAll, signOutOne, unlock } from '../../auth/desk/changes.js';
import { lookAt } from '../../auth/desk/look.js';
import type { Staff } from '../../auth/desk/staff.js';
import { AuthError } from '../../auth/errors.js';
import { displayName } from '../../auth/people/account.js';
import { findSession } from '../../auth/sessions/manage.js';
import { checkParams, queryOf } from '../input.js';
import type { Context, Route } from '../route.js';
import { staffRoute } from './login.js';
import { link, ownForm, redirect, show } from './site.js';
import { deviceLabel } from './words.js';

interface Action {
  question: string;
  effects: string[];
  button: string;
  done: string;
  /** It takes something from the household. */
  harmful?: boolean;
  /** It cannot be undone, so this word must be typed. */
  word?: string;
  act(core: Core, by: Agent, id: string, sessionId: string): Promise<unknown>;
}

/** Each is a page that asks, and a POST to the same address that acts. */
const ACTIONS: Record<string, Action> = {
  'sign-out': {
    question: 'Sign this device out?',
    effects: ['It must be signed in again before it can play.', 'The household’s other devices stay signed in.'],
    button: 'Sign it out',
    done: 'The device is signed out.',
    harmful: true,
    act: signOutOne,
  },
  'sign-out-all': {
    question: 'Sign all devices out?',
    effects: [
      'Every TV, app and browser of this household must be signed in again.',
      'The password stays the same. If a stranger knows it, the customer should change it too.',
    ],
    button: 'Sign all out',
    done: 'All devices are signed out.',
    harmful: true,
    act: signOutAll,
  },
  unlock: {
    question: 'Unlock this account?',
    effects: [
      'Its wrong passwords, TV codes and PINs are forgotten, so the customer can try again at once.',
      'Someone who is guessing gets new tries too. Be sure that the caller is the customer.',
    ],
    button: 'Unlock',
    done: 'The account is unlocked.',
    act: unlock,
  },
  disable: {
    question: 'Disable this account?',
    effects: ['Every device is signed out, and nobody can sign in.', 'Nothing is erased, and it can be enabled again.'],
    button: 'Disable',
    done: 'The account is disabled.',
    harmful: true,
    act: (core, by, id) => changeAccount(core, by, id, { disabled: true }),
  },
  enable: {
    question: 'Enable this account?',
    effects: ['The household can sign in again.', 'Devices that were signed out must be signed in afresh.'],
    button: 'Enable',
    done: 'The account is enabled.',
    act: (core, by, id) => changeAccount(core, by, id, { disabled: false }),
  },
  erase: {
    question: 'Erase this account?',
    effects: [
      'Every device is signed out.',
      'The names, profiles, devices and history that are kept here are erased. This cannot be undone.',
      'What your login provider or your subscriber system keeps must be erased there.',
    ],
    button: 'Erase for good',
    done: 'The account is erased.',
    harmful: true,
    word: 'erase',
    act: erasePerson,
  },
};

export const doneMessage = (name: string | undefined): string | undefined => ACTIONS[name ?? '']?.done;

const query = z.object({ id: z.string(), session: z.string().optional(), again: z.string().optional() });

async function ask(ctx: Context, staff: Staff, name: string, failure?: AuthError): Promise<void> {
  requireChanger(staff);
  const { id, session, again } = checkParams(query, queryOf(ctx));
  const account = await lookAt(ctx.core, staff, id, 'confirmation');
  const device = name === 'sign-out' ? await findSession(ctx.core, { id }, session ?? '') : undefined;
  const stopsKeyedBox = device
    ? device.grant === 'box_key'
    : name === 'sign-out-all' && (await ctx.core.store.boxes.boxesOf(account.id)).length > 0;
  show(ctx, 'confirm', {
    ...ACTIONS[name],
    stopsKeyedBox,
    staff,
    failure,
    again,
    id,
    name: displayName(account),
    device: device && { label: deviceLabel(ctx.core, device), serialNumber: device.serialNumber },
    target: link(ctx, `/account/${name}`, { id, session }),
  });
}

export const actionRoutes: Route[] = Object.entries(ACTIONS).flatMap(([name, { word, act }]) => [
  staffRoute('GET', `/account/${name}`, (ctx, staff) => ask(ctx, staff, name)),
  staffRoute('POST', `/account/${name}`, async (ctx, staff) => {
    const typed = ownForm(ctx, staff).get('word')?.trim().toLowerCase();
    if (word && typed !== word)
      return ask(ctx, staff, name, new AuthError('invalid_request', `Type the word ${word} to go on.`));
    const { id, session = '' } = checkParams(query, queryOf(ctx));
    await act(ctx.core, staff, id, session);
    redirect(ctx, name === 'erase' ? link(ctx, '/', { done: name }) : link(ctx, '/account', { id, done: name }));
  }),
]);
