import { setTimeout as sleep } from 'node:timers/promises';
import { Api, DEVICE_GRANT, ok } from '../support/api.js';
import { eventually } from '../support/system.js';

/** A box with Keycloak's URLs built in. It cannot tell which server answers at them. */
export class OldBox {
  constructor(issuer, client) {
    this.api = new Api(issuer);
    this.client = client;
  }

  #post(path, form) {
    return this.api.send('POST', `/protocol/openid-connect/${path}`, { form: { ...this.client, ...form } });
  }

  /** The device grant. `approve` is given the link in the QR code. */
  async signIn(scope, approve) {
    const { device_code, verification_uri_complete, interval } = await ok(this.#post('auth/device', { scope }));
    await approve(verification_uri_complete);
    this.tokens = await eventually('the approval', async () => {
      const reply = this.#post('token', { grant_type: DEVICE_GRANT, device_code });
      return (await reply).body.error === 'authorization_pending' ? sleep(interval * 1000) : ok(reply);
    });
    return this;
  }

  /** Gives the outcome, and keeps the tokens of a good reply. */
  async refresh({ refresh_token } = this.tokens) {
    const reply = await this.#post('token', { grant_type: 'refresh_token', refresh_token });
    if (reply.status === 200) this.tokens = reply.body;
    return reply.outcome;
  }
}
