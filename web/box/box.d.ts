export interface BoxError {
  /**
   * The server's `meta.reason`, such as `access_denied`, `pin_required`, `device_limit` or `subscription_required`,
   * or one of the library's:
   * - `unreachable`: no reply, or one that is not sofakey's.
   * - `storage_failed`: the stored session could not be read.
   * - `signer_failed`: the app's signer gave an error, or no JWT in 15 seconds. Nothing was sent.
   * - `wrong_state`: the call does not suit the box's `status`.
   * - `cancelled`: another call put an end to this one.
   */
  reason: string;
  /** The server's English words, for a log. */
  detail?: string;
  /** Seconds that the server asked the box to wait. */
  retryAfter?: number;
  /** The server's clock, in Unix seconds, if it refused the times in a box key's JWT. */
  serverTime?: number;
}

/** Called once, and never before the call that took it has returned. */
export type Done<Value = undefined> = (
  ...result: [error: BoxError, value: undefined] | [error: null, value: Value]
) => void;

/** What to put on the screen. */
export interface Code {
  /** With no dash. */
  userCode: string;
  /** Empty where the operator has only a companion app. The next two are then unset. */
  uri: string;
  completeUri?: string;
  /** A PNG of `completeUri`. */
  qrUri?: string;
  /** Seconds, from when the code was made. */
  expiresIn: number;
}

export interface State {
  /** `starting` lasts until storage has been read. A box that holds a session is `signed_in`, even offline. */
  status: 'starting' | 'signed_out' | 'signing_in' | 'signed_in' | 'stopped';
  /** Set while a sign-in by code waits for the viewer. */
  code?: Code;
  /** When `signed_out`, why. Otherwise what the box is retrying through: an outage, or a refusal that may pass. */
  error?: BoxError;
  /** Where the last session was ended: by `signOut`, or by the server. It is stored, and unset on a new install. */
  ended?: 'here' | 'elsewhere';
  userId?: string;
  profileId?: string;
  flags?: string[];
  /** For the platform's cloud storage, if the client has the `link_token` grant. */
  linkToken?: string;
  /** A write to storage is under way, or failed and will be tried again. */
  unsaved: boolean;
}

export interface Profile {
  id: string;
  name: string;
  isDefault: boolean;
  isChild: boolean;
}

export interface ProfileChoice {
  /** Unset: the session's own, or the default if that was deleted. */
  profileId?: string;
  /** Needed to leave a child profile, if the account has a PIN. */
  pin?: string;
}

/** Keeps one string. Each method calls `done`, at once or later, or throws. One box at a time may use it. */
export interface BoxStorage {
  /** Gives no text and no error if nothing was ever saved. */
  load(done: (error?: unknown, text?: string | null) => void): void;
  /** Calls `done` once the text would survive a power cut. */
  save(text: string, done: (error?: unknown) => void): void;
}

export interface HttpRequest {
  method: 'GET' | 'POST';
  url: string;
  headers: Record<string, string>;
  body?: string;
}

export interface HttpReply {
  status: number;
  /** By lower-case name. Only `retry-after`, `preference-applied` and `dpop-nonce` are read. */
  headers?: Record<string, unknown>;
  body: string;
}

/** Any status is a reply, not an error. It may return a function that aborts the request. The box keeps the deadline. */
export type Http = (request: HttpRequest, done: (error: unknown, reply?: HttpReply) => void) => unknown;

/** Signs `claims` as a JWT, with a key of the app's. It calls `done`, at once or later, or throws. */
export type Signer<Claims> = (claims: Claims, done: (error: unknown, jwt?: string) => void) => void;

/** The payload of a DPoP proof (RFC 9449). The signer adds the header: `typ: dpop+jwt`, `alg` and the public `jwk`. */
export interface DpopClaims {
  htm: 'POST';
  htu: string;
  /** Unset until the server has given one. */
  nonce?: string;
  iat: number;
  jti: string;
}

/** The payload of a box key's JWT. The times follow the server's clock once it has refused the box's own. */
export interface BoxKeyClaims {
  /** The `serialNumber` option. */
  sub?: string;
  /** The issuer. */
  aud: string;
  iat: number;
  exp: number;
  jti: string;
}

export interface BoxOptions {
  issuer: string;
  /** A public client with the `refresh_token` grant. */
  clientId: string;
  deviceName?: string;
  serialNumber?: string;
  /** Unset: all that the client may have. */
  scope?: string;
  /** A refresh token that older firmware stored. It is used only while `storage` is empty. */
  oldRefreshToken?: string | null;
  /** Unset: `localStorage`, under `sofakey.` and the client id. */
  storage?: BoxStorage;
  /** Unset: `XMLHttpRequest`. */
  http?: Http;
  /** Binds the refresh token to a key, for a client with `dpop`. The key must last as long as the session. */
  dpop?: Signer<DpopClaims>;
  /** Called with the first state, and then whenever it has changed. */
  onChange?(state: State): void;
}

export interface Box {
  readonly state: State;
  /** Gets a code, puts it in `state.code`, and waits through any outage until the viewer decides or it expires. */
  signIn(done?: Done): void;
  /** One try, since each that reaches the server makes a session. */
  signInWithPassword(login: { username: string; password: string } & ProfileChoice, done?: Done): void;
  /** One try, like `signInWithPassword`. */
  signInWithLinkToken(link: { linkToken: string } & ProfileChoice, done?: Done): void;
  /** Signs an operator's box in by its factory key, and waits through any outage. `sign` is called for each try. */
  signInWithBoxKey(sign: Signer<BoxKeyClaims>, done?: Done): void;
  /** Gives up a sign-in. */
  cancel(): void;
  /** An access token that is not known to have expired. Ask before every request: it goes to the server only if it must. */
  getToken(done: Done<string>): void;
  /** A new access token, now: for when a service has answered 401, or the network has come back. */
  refresh(done?: Done<string>): void;
  getProfiles(done: Done<Profile[]>): void;
  /** Gives the new profile's access token. */
  switchProfile(choice: ProfileChoice, done?: Done<string>): void;
  /** Signs out at once. The server is told as soon as it can be reached, after a restart if need be. */
  signOut(): void;
  /** Ends all timers and requests, for good; a call under way may get no answer. The session stays in storage. */
  stop(): void;
}

/** Reads storage, and keeps the session that it finds there fresh. */
export function createBox(options: BoxOptions): Box;
