type GrpcStatus =
  | 'INVALID_ARGUMENT'
  | 'NOT_FOUND'
  | 'ALREADY_EXISTS'
  | 'PERMISSION_DENIED'
  | 'RESOURCE_EXHAUSTED'
  | 'FAILED_PRECONDITION'
  | 'OUT_OF_RANGE'
  | 'INTERNAL'
  | 'UNAVAILABLE'
  | 'UNAUTHENTICATED';

export interface ErrorEntry {
  /** `meta.reason` on the platform API, `error` in OAuth, the `reason` trailer in gRPC. */
  reason: string;
  /** The status on the platform API and on pages. */
  status: number;
  oauthStatus: number;
  grpc: GrpcStatus;
  title: string;
  detail: string;
}

// OAuth folds every other status into 400 (RFC 6749 5.2).
const KEPT_BY_OAUTH = [401, 405, 429, 500, 503];

function entry(reason: string, status: number, grpc: GrpcStatus, title: string, detail: string): ErrorEntry {
  return { reason, status, oauthStatus: KEPT_BY_OAUTH.includes(status) ? status : 400, grpc, title, detail };
}

/** Every refusal, on every surface. A page's wording is under `error.KIND` in web/locales. */
// biome-ignore format: a table, one kind to a line
export const ERRORS = {
  // Boxes in the field match these two titles and details to the letter.
  authorization_pending: entry('authorization_pending', 202, 'UNAVAILABLE', 'Authentication Pending', ' - User is not yet authenticated, try again.'),
  slow_down: { ...entry('slow_down', 429, 'RESOURCE_EXHAUSTED', 'Too Many Requests', ' - Slow Down'), oauthStatus: 400 },
  expired_token: entry('expired_token', 404, 'NOT_FOUND', 'Device Code Expired', 'The device_code has expired. Ask for a new one.'),
  unknown_device_code: entry('invalid_grant', 404, 'NOT_FOUND', 'Device Code Not Found', 'The device_code is unknown, already used or belongs to another client. Ask for a new one.'),
  access_denied: entry('access_denied', 403, 'PERMISSION_DENIED', 'Access Denied', 'The viewer denied this request.'),
  invalid_grant: entry('invalid_grant', 400, 'FAILED_PRECONDITION', 'Invalid Grant', 'The grant is not valid.'),
  invalid_request: entry('invalid_request', 400, 'INVALID_ARGUMENT', 'Invalid Request', 'The request is malformed.'),
  unsupported_grant_type: entry('unsupported_grant_type', 400, 'INVALID_ARGUMENT', 'Unsupported Grant Type', 'The grant_type is not supported here.'),
  invalid_scope: entry('invalid_scope', 400, 'INVALID_ARGUMENT', 'Invalid Scope', 'The scope asks for more than is allowed.'),
  wrong_method: entry('invalid_request', 405, 'INVALID_ARGUMENT', 'Method Not Allowed', 'This path does not take that method. See the Allow header.'),
  not_acceptable: entry('invalid_request', 406, 'INVALID_ARGUMENT', 'Not Acceptable', 'The Accept header asks for a JSON:API parameter that is not supported.'),
  conflict: entry('invalid_request', 409, 'ALREADY_EXISTS', 'Conflict', 'The request conflicts with what exists.'),
  body_too_large: entry('invalid_request', 413, 'INVALID_ARGUMENT', 'Content Too Large', 'The body is over 64 KiB.'),
  unknown_media_type: entry('invalid_request', 415, 'INVALID_ARGUMENT', 'Unsupported Media Type', 'The Content-Type is not supported.'),
  invalid_client: entry('invalid_client', 401, 'UNAUTHENTICATED', 'Invalid Client', 'The client_id is unknown, or its secret is missing or wrong.'),
  invalid_token: entry('invalid_token', 401, 'UNAUTHENTICATED', 'Invalid Token', 'The Authorization header needs a live access token as Bearer.'),
  unauthorized_client: entry('unauthorized_client', 403, 'PERMISSION_DENIED', 'Unauthorized Client', 'The client may not use this grant.'),
  forbidden: entry('forbidden', 403, 'PERMISSION_DENIED', 'Forbidden', 'The caller may not do this.'),
  insufficient_scope: { ...entry('insufficient_scope', 403, 'PERMISSION_DENIED', 'Insufficient Scope', 'The access token lacks the openid scope.'), oauthStatus: 403 },
  use_dpop_nonce: entry('use_dpop_nonce', 400, 'FAILED_PRECONDITION', 'DPoP Nonce Required', 'Send the request again, with a new proof whose nonce is the DPoP-Nonce header of this reply.'),
  invalid_dpop_proof: entry('invalid_dpop_proof', 400, 'INVALID_ARGUMENT', 'Invalid DPoP Proof', 'The DPoP header is missing or wrong.'),
  invalid_user_code: entry('invalid_user_code', 404, 'NOT_FOUND', 'User Code Not Found', 'The user_code is unknown or has expired.'),
  already_decided: entry('already_decided', 409, 'FAILED_PRECONDITION', 'Already Decided', 'The user_code has already been approved or denied.'),
  invalid_profile: entry('invalid_profile', 403, 'PERMISSION_DENIED', 'Invalid Profile', 'The profile does not belong to this account.'),
  pin_required: entry('pin_required', 403, 'PERMISSION_DENIED', 'PIN Required', 'Leaving a child profile needs the PIN of the account in pin_code.'),
  device_limit: entry('device_limit', 409, 'FAILED_PRECONDITION', 'Device Limit Reached', 'The account has no room for another device.'),
  subscription_required: entry('subscription_required', 403, 'PERMISSION_DENIED', 'Subscription Required', 'The account has no subscription that lets this device sign in.'),
  no_account: entry('forbidden', 403, 'PERMISSION_DENIED', 'No Account', 'This login has no account here, or its account is disabled.'),
  wrong_login: entry('forbidden', 403, 'PERMISSION_DENIED', 'Wrong Login', 'The client needs another way of logging in.'),
  login_failed: entry('forbidden', 403, 'PERMISSION_DENIED', 'Login Failed', 'The provider did not log anyone in.'),
  stale_login: entry('login_required', 403, 'UNAUTHENTICATED', 'Login Not Fresh', 'The provider did not ask who is there. Log out at the provider, then try again.'),
  profile_name_taken: entry('invalid_request', 409, 'ALREADY_EXISTS', 'Profile Name Taken', 'The account has a profile of this name.'),
  invalid_pin: entry('invalid_request', 400, 'INVALID_ARGUMENT', 'Invalid PIN', 'The pin must be 4 to 12 digits.'),
  last_profile: entry('invalid_request', 409, 'FAILED_PRECONDITION', 'Last Profile', 'An account keeps at least one profile.'),
  cursor_too_old: entry('invalid_request', 400, 'OUT_OF_RANGE', 'Cursor Too Old', 'The cursor is past retention. Start again without one.'),
  rate_limited: entry('rate_limited', 429, 'RESOURCE_EXHAUSTED', 'Too Many Attempts', 'Too many attempts. Try again after Retry-After seconds.'),
  temporarily_unavailable: entry('temporarily_unavailable', 503, 'UNAVAILABLE', 'Service Unavailable', 'The service cannot answer right now. Send the same request again shortly.'),
  not_found: entry('not_found', 404, 'NOT_FOUND', 'Not Found', 'There is no such route or resource.'),
  server_error: entry('server_error', 500, 'INTERNAL', 'Internal Server Error', 'Something went wrong on our side.'),
  // These only ever travel in a redirect from the authorization endpoint.
  unsupported_response_type: entry('unsupported_response_type', 400, 'INVALID_ARGUMENT', 'Unsupported Response Type', 'The response_type must be code.'),
  request_not_supported: entry('request_not_supported', 400, 'INVALID_ARGUMENT', 'Request Not Supported', 'Request objects are not supported.'),
  request_uri_not_supported: entry('request_uri_not_supported', 400, 'INVALID_ARGUMENT', 'Request URI Not Supported', 'The request_uri parameter is not supported.'),
  registration_not_supported: entry('registration_not_supported', 400, 'INVALID_ARGUMENT', 'Registration Not Supported', 'The registration parameter is not supported.'),
  login_required: entry('login_required', 400, 'UNAUTHENTICATED', 'Login Required', 'The user would have to log in.'),
  consent_required: entry('consent_required', 400, 'PERMISSION_DENIED', 'Consent Required', 'The user would have to consent.'),
} as const satisfies Record<string, ErrorEntry>;

export type ErrorKind = keyof typeof ERRORS;

/** Where in a request the fault lies, as JSON:API's `source`. */
export type ErrorSource = { pointer: string } | { parameter: string } | { header: string };

interface Extras {
  source?: ErrorSource;
  /** Seconds. */
  retryAfter?: number;
  /** Epoch seconds, for a box whose clock is wrong. */
  serverTime?: number;
  /** For the log alone. */
  cause?: unknown;
}

/** A refusal. Its message is public, and never holds a secret. */
export class AuthError extends Error {
  readonly source?: ErrorSource;
  readonly retryAfter?: number;
  readonly serverTime?: number;

  constructor(
    readonly kind: ErrorKind,
    detail: string = ERRORS[kind].detail,
    { source, retryAfter, serverTime, cause }: Extras = {},
  ) {
    // A refusal is an answer, not a bug. Its stack is never shown, and capturing one would make shedding load costly.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(detail, { cause });
    Error.stackTraceLimit = stackTraceLimit;
    this.source = source;
    this.retryAfter = retryAfter;
    this.serverTime = serverTime;
  }
}

/** Something that we depend on failed, or there is no room. The caller should send the same request again. */
export function unavailable(what: string, cause?: unknown): AuthError {
  const why = cause instanceof Error ? `${what}: ${cause.message}` : what;
  return new AuthError('temporarily_unavailable', undefined, { retryAfter: 1, cause: why });
}

export function asAuthError(error: unknown): AuthError {
  if (error instanceof AuthError) return error;
  return new AuthError('server_error', undefined, { cause: error instanceof Error ? error.stack : String(error) });
}
