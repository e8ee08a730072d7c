import { status } from '@grpc/grpc-js';
import { bearer, V1 } from '../support/api.js';
import { answerOf, DOWN, FORBIDDEN, FULL, LOG_IN, NO_BEARER, OK, UNPAID } from './answers.js';
import { onPage } from './browser.js';
import { APP_TOKEN, LOGIN, SESSION } from './ledger.js';
import { LIFETIME } from './rig.js';

// Whoever can approve a box and sign boxes out. Each method gives the answer in the platform API's words.

function byApi(api, query = '', user_id = undefined) {
  return {
    approve: (code, terms) => api.verify(code, { user_id, ...terms }).then(answerOf),
    signOut: ({ id }) => api.send('DELETE', `${V1}/sessions/${id}${query}`).then(answerOf),
    signOutAll: () => api.send('DELETE', `${V1}/sessions${query}`).then(answerOf),
  };
}

const GRPC_ANSWERS = { device_limit: FULL, subscription_required: UNPAID };

export const grpcAnswer = (call) =>
  call.then(
    () => OK,
    (error) => GRPC_ANSWERS[error.metadata.get('reason')] ?? `${status[error.code]} ${error.details}`,
  );

function byGrpc(grpc, user_id) {
  return {
    approve: ({ user_code }, terms) => grpcAnswer(grpc.ApproveDevice({ user_code, user_id, ...terms })),
    signOut: ({ id }) => grpcAnswer(grpc.RevokeSessions({ user_id, session_id: id })),
    signOutAll: () => grpcAnswer(grpc.RevokeSessions({ user_id })),
  };
}

export const userPath = ({ id }) => `${V1}/users/${encodeURIComponent(id)}`;

function byOffice(office, person) {
  return {
    signOut: ({ id }) => office.send('DELETE', `${userPath(person)}/sessions/${id}`).then(answerOf),
    signOutAll: () => office.send('DELETE', `${userPath(person)}/sessions`).then(answerOf),
  };
}

function byPages(story, login) {
  return {
    approve: ({ user_code }, terms) =>
      onPage(story, login, `/device?user_code=${user_code}`, { decision: 'approve', ...terms }),
    signOut: ({ id }) => onPage(story, login, '/account', { intent: 'sign_out', session_id: id }),
    signOutAll: () => onPage(story, login, '/account?confirm=sign_out_all', { intent: 'sign_out_all' }),
  };
}

export const hasFreshAccess = (story, { access }) => story.now() < access.issuedAt + LIFETIME.access;

/** The answers that a phone, an app or a browser may get, when the request itself is due `due`. */
export function dueTo(story, credential, due) {
  if (!credential) return due;
  const refusal = { [SESSION]: NO_BEARER, [APP_TOKEN]: [NO_BEARER, FORBIDDEN], [LOGIN]: LOG_IN }[credential.kind];
  const usual = story.ledger.isLive(credential) ? due || OK : refusal;
  // A replica that has the provider's keys does not notice its outage.
  return credential.kind === APP_TOKEN && story.isDown(credential.owner.at) ? [usual, DOWN].flat() : usual;
}

/** One of the person's own phones, apps or browsers, which may have ended, or else a service of the operator's. */
export function pickAgent(story, person, { toApprove } = {}) {
  const { random, ledger } = story;
  const { api, backend, grpc, office } = story.replica();
  const phones = ledger.all(person, SESSION).filter((one) => one.client === 'companion' && hasFreshAccess(story, one));
  const own = [...phones, ...ledger.all(person, APP_TOKEN), ...ledger.all(person, LOGIN)];
  const usable = random.chance(0.15) ? own : own.filter(ledger.isLive);
  if (usable.length > 0 && random.chance(0.7)) {
    const credential = random.pick(usable);
    if (credential.kind === LOGIN) return { by: 'a page', credential, ...byPages(story, credential) };
    const by = credential.kind === SESSION ? 'a phone' : 'an app';
    return { by, credential, ...byApi(api.with(bearer(credential.access.token))) };
  }
  const services = [
    { by: 'a backend', ...byApi(backend, `?user_id=${encodeURIComponent(person.id)}`, person.id) },
    { by: 'gRPC', ...byGrpc(grpc, person.id) },
    { by: 'the back office', ...byOffice(office, person) },
  ];
  return random.pick(services.filter(({ approve }) => person.isActive && (approve || !toApprove)));
}
