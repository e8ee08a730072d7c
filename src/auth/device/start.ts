import { publicUrl } from '../../config/paths.js';
import { type Client, grantScopes, requireGrant } from '../clients/client.js';
import { unavailable } from '../errors.js';
import { countRequest } from '../limits/limits.js';
import { acceptChallenge, type ChallengeParams } from '../pkce.js';
import { randomSecret } from '../secrets.js';
import { after, expiring } from '../time.js';
import type { DeviceContext } from './context.js';
import { newUserCode } from './user-code.js';

const MAX_DRAWS = 8;
export const QR_PATH = '/device/qr';

export interface DeviceParams extends ChallengeParams {
  scope?: string;
  device_name?: string;
  serial_number?: string;
}

/** RFC 8628 3.2, and the QR image. */
export interface DeviceAuthorization {
  device_code: string;
  user_code: string;
  verification_uri: string;
  verification_uri_complete?: string;
  qr_code_uri?: string;
  expires_in: number;
  interval: number;
}

/** The client's `verification_uri` with the code filled in. */
export function completeUri({ device: { verification_uri } }: Client, userCode: string): string {
  return `${verification_uri}${verification_uri.includes('?') ? '&' : '?'}user_code=${userCode}`;
}

function describe(context: DeviceContext, client: Client, deviceCode: string, userCode: string): DeviceAuthorization {
  const { verification_uri, code_lifetime, interval } = client.device;
  const qrPath = `${QR_PATH}.png?client_id=${encodeURIComponent(client.id)}&user_code=${userCode}`;
  return {
    device_code: deviceCode,
    user_code: userCode,
    verification_uri,
    verification_uri_complete: verification_uri ? completeUri(client, userCode) : undefined,
    qr_code_uri: verification_uri ? publicUrl(context.config.issuer, qrPath) : undefined,
    expires_in: code_lifetime,
    interval,
  };
}

/** Gives a box its codes. `present` writes the user code as the surface shows it. */
export async function startDevice(
  context: DeviceContext,
  client: Client,
  params: DeviceParams,
  address: string,
  present: (userCode: string) => string = String,
): Promise<DeviceAuthorization> {
  requireGrant(client, 'device_code');
  const scopes = grantScopes(client, params.scope);
  const challenge = acceptChallenge(params);
  const addressHash = context.keys.hash('address', address);
  await countRequest(context, ['device_requests_per_address', addressHash]);

  for (let draws = 0; draws < MAX_DRAWS; draws++) {
    const deviceCode = randomSecret();
    const userCode = newUserCode(client.device.user_code);
    const createdAt = context.now();
    const created = await context.store.devices.create({
      id: context.keys.hashRandom('device code', deviceCode),
      userCodeHash: context.keys.hash('user code', userCode),
      clientId: client.id,
      status: 'pending',
      scopes,
      challenge,
      deviceName: params.device_name,
      serialNumber: params.serial_number,
      addressHash,
      interval: client.device.interval,
      createdAt,
      ...expiring(after(createdAt, client.device.code_lifetime)),
    });
    if (!created) continue;
    context.monitor.funnel('started', client.id);
    return describe(context, client, deviceCode, present(userCode));
  }
  throw unavailable(`client ${client.id} has run out of free user codes; lengthen device.user_code`);
}
