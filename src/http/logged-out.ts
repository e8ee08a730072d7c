// The value of the cookie that a logout leaves. Each provider may still hold the last person's login, so each must ask
// who is there, until somebody has logged in at that very one. The cookie lists those where somebody has.

export const LOGGED_OUT = 'yes';

/** Seconds: the most that browsers allow, since the cookie must outlast the provider's own. */
export const LOGGED_OUT_AGE = 400 * 86_400;

/** Whether this provider must ask who is there. */
export function mustAsk(cookie: string | undefined, providerId: string): boolean {
  return cookie !== undefined && !cookie.split('.').slice(1).includes(providerId);
}

/** The cookie once somebody has logged in at a provider that had to ask. */
export const afterAsking = (cookie: string, providerId: string): string => `${cookie}.${providerId}`;
