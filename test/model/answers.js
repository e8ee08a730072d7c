export const OK = 'ok';
export const DEAD = '400 invalid_grant';
export const DOWN = '503 temporarily_unavailable';
export const FULL = '409 device_limit';
export const UNPAID = '403 subscription_required';
export const NO_PIN = '403 pin_required';
export const NO_PROOF = '400 invalid_dpop_proof';
export const NO_BEARER = '401 invalid_token';
export const FORBIDDEN = '403 forbidden';
/** A browser is asked for a password, here or at a provider. */
export const LOG_IN = 'asked to log in';

export const RULES = {
  owner: 'No credential opens an account that is not its owner’s',
  ended: 'Nothing that has ended works again',
  kept: 'No box is signed out unless the table says so',
  answer: 'Each request gets the answer that the manual gives',
};

export function hold(rule, condition, fault) {
  if (!condition) throw new Error(`${RULES[rule]}, but ${fault}.`);
}

export const answerOf = ({ status, outcome }) => ([200, 201, 204].includes(status) ? OK : outcome);

function ruleFor(answer, { kind, ended }) {
  if (answer === OK) return ended ? 'ended' : 'answer';
  return answer === DEAD && kind ? 'kept' : 'answer';
}

/** Holds an answer to the one that is due, or to one of several, and says whether it was a success. */
export function judge(story, action, answer, due, credential = {}) {
  const allowed = [due || OK].flat();
  const { name, ended } = credential;
  const what = [action, name && `with ${name}`, ended && `(ended by ${ended})`].filter(Boolean).join(' ');
  story.say(`${what}: ${answer}`);
  story.seen.add(`${action}: ${answer}`);
  if (ended) story.seen.add(`${credential.kind} after ${ended}`);
  hold(
    ruleFor(answer, credential),
    allowed.includes(answer),
    `${what} got "${answer}", not "${allowed.join('" or "')}"`,
  );
  return answer === OK;
}
