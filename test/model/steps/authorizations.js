import { formOf, pkce } from '../../support/api.js';
import { CALLBACK } from '../../support/settings.js';
import { dueTo } from '../agents.js';
import { answerOf, DEAD, judge, OK } from '../answers.js';
import { pageAnswer, visitorWith } from '../browser.js';
import { addSession, receive } from '../devices.js';
import { AUTHORIZATION, LOGIN } from '../ledger.js';
import { LIFETIME } from '../rig.js';

// The phone app signs in through a browser, with an authorization code.

const APP = { client_id: 'companion', redirect_uri: CALLBACK };

export async function exchange(story, authorization) {
  const { ledger } = story;
  const { owner, provenAt, code, code_verifier, session } = authorization;
  const reply = await story
    .replica()
    .api.oauth('token', { ...APP, grant_type: 'authorization_code', code, code_verifier });
  const due = !ledger.isLive(authorization) && DEAD;
  if (judge(story, 'authorization code', answerOf(reply), due, authorization)) {
    ledger.end([authorization], 'its use');
    authorization.session = addSession(story, owner, { client: 'companion', provenAt });
    // This surface does not say whose the tokens are. A refresh on the other does.
    const token = { token: reply.body.refresh_token, issuedAt: story.now() };
    Object.assign(authorization.session, { refreshTokens: [token], lastUsed: token });
    await receive(story, authorization.session, await story.replica().api.refresh(reply.body), token);
  } else if (session) ledger.noticeTheft(session, 0);
}

async function authorize(story, person) {
  const login = story.random.recent(story.ledger.all(person, LOGIN));
  const { verifier, challenge } = pkce();
  const request = formOf({ ...APP, response_type: 'code', ...challenge });
  let page = await visitorWith(story, new Map(login.cookies)).visit(`/oauth/authorize?${request}`);
  if (page.find('[name=decision]')) page = await page.submit({ decision: 'approve' });
  const code = page.answer?.code;
  if (!judge(story, 'authorizing the phone', code ? OK : pageAnswer(page), dueTo(story, login), login)) return;
  const facts = {
    code,
    code_verifier: verifier,
    provenAt: login.provenAt,
    endsAt: story.now() + LIFETIME.authorization,
  };
  const authorization = story.ledger.add(AUTHORIZATION, person, facts);
  if (story.random.chance(0.6)) await exchange(story, authorization);
}

/** Late, or a second time. A code is known for what it is only until it runs out. */
function exchangeLater(story, person) {
  const known = story.ledger.all(person, AUTHORIZATION).filter(({ endsAt }) => story.now() < endsAt);
  return exchange(story, story.random.recent(known));
}

export const steps = [
  [5, authorize],
  [3, exchangeLater],
];
