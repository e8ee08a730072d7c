import type { ProviderWord } from '../identity/provider.js';

// All that following needs of a provider. Another provider is another implementation of `PeopleSource`.

export interface Person extends ProviderWord {
  /** `locked` is after wrong passwords, which anyone can type, and so changes nothing here. */
  standing: 'enabled' | 'disabled' | 'locked';
  createdAt?: number;
  /** When the password was set. Unset if there is none, and `untold` if it is kept where no time is. */
  passwordAt?: number | 'untold';
  /** The latest moment at which all of the person's sessions may have been ended. */
  signedOutAt?: number;
  /** Why the roles could not be read, if they could not. The rest counts, and the check is then tried again. */
  doubt?: string;
}

export interface Answer {
  /** Tells this population from another that has come to be served at the same URL. */
  realm: string;
  /** Unset only if the provider has said that there is no such person. */
  person?: Person;
}

/** A reason to check someone. With no `subject` it may concern anyone, as when a group gains a role. */
export interface Change {
  /** The same each time that it is read. */
  id: string;
  at: number;
  subject?: string;
  kind?: 'deleted' | 'password';
}

/** Each method rejects if the provider is down, refuses, or gives an answer that leaves any doubt. */
export interface PeopleSource {
  ask(subject: string): Promise<Answer>;
  /** The changes since a moment. It may leave out those that `isKnown`. */
  changes(since: number, isKnown: (change: Change) => boolean): Promise<Change[]>;
  /** What has to be switched on at the provider, each as a sentence. */
  faults(): Promise<string[]>;
}
