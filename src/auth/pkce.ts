import { AuthError } from './errors.js';
import { sameSecret, sha256 } from './secrets.js';

const SHAPE = /^[\w.~-]{43,128}$/;

export interface ChallengeParams {
  code_challenge?: string;
  code_challenge_method?: string;
}

/** The challenge to keep with a code, if one was sent (RFC 7636 4.4). */
export function acceptChallenge({ code_challenge, code_challenge_method }: ChallengeParams): string | undefined {
  if (code_challenge === undefined && code_challenge_method === undefined) return undefined;
  // 4.3: a missing method means plain, which would show the verifier.
  if (code_challenge_method !== 'S256')
    throw new AuthError('invalid_request', 'The code_challenge_method must be S256.');
  if (!SHAPE.test(code_challenge ?? '')) {
    throw new AuthError('invalid_request', 'The code_challenge must be 43 to 128 characters of A-Z a-z 0-9 - . _ ~');
  }
  return code_challenge;
}

/** RFC 7636 4.6. A verifier with no challenge is refused too: it is the mark of a downgrade (RFC 9700 2.1.1). */
export function checkVerifier(challenge: string | undefined, verifier: string | undefined): void {
  if (challenge === undefined) {
    if (verifier === undefined) return;
    throw new AuthError('invalid_grant', 'A code_verifier was sent, but the code has no code_challenge.');
  }
  if (!verifier || !SHAPE.test(verifier) || !sameSecret(sha256(verifier).toString('base64url'), challenge)) {
    throw new AuthError('invalid_grant', 'The code_verifier is missing or does not match the code_challenge.');
  }
}
