// The oracle: every credential that has been handed out, and the manual's table of what each event ends. It is written
// from that table, and shares no code with the product.

export const SESSION = 'session';
export const APPROVAL = 'approval';
export const AUTHORIZATION = 'authorization code';
export const LOGIN = 'browser login';
/** The cookie that a provider keeps in a browser. */
export const PROVIDER_LOGIN = 'provider login';
export const APP_TOKEN = 'app token';
/** Until it has moved in. From then on it is a session's refresh token. */
export const OLD_TOKEN = 'old token';

const ALL_DEVICES = [SESSION, APPROVAL, AUTHORIZATION, LOGIN, PROVIDER_LOGIN, OLD_TOKEN];
const CREDENTIALS = [...ALL_DEVICES, APP_TOKEN];

export class Ledger {
  held = [];
  /** The operator's own boxes, by serial number: `{ owner, blocked, profile }`. */
  links = new Map();

  /** `now` gives whole seconds. */
  constructor(now) {
    this.now = now;
  }

  /** `provenAt` is when the login was made that the credential stands on, and `endsAt` when it runs out by itself. */
  add(kind, owner, facts) {
    const name = `${owner.name}'s ${kind} #${this.held.length + 1}`;
    const credential = { kind, owner, name, provenAt: this.now(), ...facts };
    this.held.push(credential);
    return credential;
  }

  isLive = ({ ended, endsAt }) => !ended && !(endsAt <= this.now());

  all(owner, kind) {
    return this.held.filter((one) => one.owner === owner && one.kind === kind);
  }

  live(owner, kind) {
    return this.all(owner, kind).filter(this.isLive);
  }

  /** Gives those that were still live. */
  end(credentials, why) {
    const live = credentials.filter(this.isLive);
    for (const one of live) one.ended = why;
    return live;
  }

  /** A sign-out that the household or staff chose keeps a box out that holds a key. */
  signOutOne(session, { chosen }) {
    if (chosen && session.keyed) this.links.get(session.serial).blocked = true;
    this.end([session], 'a sign-out');
  }

  /** That session, and those linked from it since the stolen token was issued, however many links away. */
  noticeTheft(session, since) {
    const descends = ({ source, createdAt }) => source && (source === session ? createdAt >= since : descends(source));
    return this.end([session, ...this.all(session.owner, SESSION).filter(descends)], 'a theft');
  }

  signOutAll(owner, caller) {
    this.#endKinds(owner, ALL_DEVICES, 'a sign-out of all devices', (one) => one !== caller);
    for (const link of this.links.values()) if (link.owner === owner) link.blocked = true;
  }

  /** A new password, a disabling or an erasure. News from a provider ends only what is older than the change. */
  endCredentials(owner, why, before = Number.POSITIVE_INFINITY) {
    this.#endKinds(owner, CREDENTIALS, why, ({ provenAt }) => provenAt < before);
  }

  erase(owner) {
    this.endCredentials(owner, 'an erasure');
    for (const [serial, link] of this.links) if (link.owner === owner) this.links.delete(serial);
    Object.assign(owner, { exists: false, disabledHere: false });
  }

  #endKinds(owner, kinds, why, reaches) {
    this.end(kinds.flatMap((kind) => this.all(owner, kind)).filter(reaches), why);
    // Old tokens are written down when they are first used, but all of them are older than the story.
    owner.oldTokensEnded ||= why;
  }
}
