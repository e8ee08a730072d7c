import { z } from 'zod';
import type { Core } from '../../auth/core.js';
import type { Manager } from '../../auth/logins/manager.js';
import { addProfile, deleteProfile, setPin, updateProfile } from '../../auth/people/household.js';
import { removeOtherSessions, removeSession, renameSession } from '../../auth/sessions/manage.js';
import { printable } from '../../text/problems.js';
import { checkParams } from '../input.js';

type Action = (core: Core, manager: Manager, form: URLSearchParams) => Promise<unknown>;

function action<Shape extends z.ZodRawShape>(
  shape: Shape,
  run: (core: Core, manager: Manager, fields: z.output<z.ZodObject<Shape>>) => Promise<unknown>,
): Action {
  const schema = z.object(shape);
  return (core, manager, form) => run(core, manager, checkParams(schema, form));
}

const id = z.string();
const name = printable(100).min(1);

/** By the `intent` of the button that was pressed. */
const ACTIONS = {
  rename: action({ session_id: id, device_name: name }, (core, manager, form) =>
    renameSession(core, manager, form.session_id, form.device_name),
  ),
  sign_out: action({ session_id: id }, (core, manager, form) => removeSession(core, manager, form.session_id)),
  sign_out_all: action({}, (core, manager) => removeOtherSessions(core, manager)),
  add_profile: action({ profile_name: name, is_child_profile: z.string().optional() }, (core, manager, form) =>
    addProfile(core, manager, { name: form.profile_name, isChild: form.is_child_profile !== undefined }),
  ),
  rename_profile: action({ user_profile_id: id, profile_name: name }, (core, manager, form) =>
    updateProfile(core, manager, form.user_profile_id, { name: form.profile_name }),
  ),
  delete_profile: action({ user_profile_id: id }, (core, manager, form) =>
    deleteProfile(core, manager, form.user_profile_id),
  ),
  set_pin: action({ pin: z.string().default('') }, (core, manager, form) => setPin(core, manager, form.pin)),
  remove_pin: action({}, (core, manager) => setPin(core, manager)),
};

export const intentForm = z.object({ intent: z.enum(Object.keys(ACTIONS) as (keyof typeof ACTIONS)[]) });

/** Does what a form of `/account` asks, and gives its intent. */
export async function act(core: Core, manager: Manager, form: URLSearchParams): Promise<string> {
  const { intent } = checkParams(intentForm, form);
  await ACTIONS[intent](core, manager, form);
  return intent;
}
