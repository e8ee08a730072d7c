import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { ServerCredentials } from '@grpc/grpc-js';
import { readBytes } from '../../text/decode.js';

export interface ServerTls {
  cert?: string;
  key?: string;
  ca?: string;
  mutual?: boolean;
}

function load(tls: ServerTls, section: string): SecureContextOptions {
  if (!tls.cert || !tls.key) throw new Error(`${section}.tls needs cert and key in order to listen`);
  const ca = tls.ca && tls.mutual !== false ? readBytes(tls.ca) : undefined;
  // A renewal replaces the whole context, so the ciphers belong in it.
  const ciphers = process.env.GRPC_SSL_CIPHER_SUITES || undefined;
  const options = { cert: readBytes(tls.cert), key: readBytes(tls.key), ca };
  try {
    createSecureContext(options);
  } catch (error) {
    throw new Error(`${section}.tls: cert and key do not go together (${(error as Error).message})`);
  }
  try {
    createSecureContext({ ciphers });
  } catch (error) {
    throw new Error(`GRPC_SSL_CIPHER_SUITES names no cipher that can be used (${(error as Error).message})`);
  }
  return { ...options, ciphers };
}

/** A server's certificates, which can be replaced while it runs. Open connections keep the old ones. */
export class RenewableCredentials extends ServerCredentials {
  constructor(
    tls: ServerTls,
    private readonly section: string,
  ) {
    const options = load(tls, section);
    super({ requestCert: options.ca !== undefined }, options);
  }

  /** Reads and checks the files, and gives the step that puts them to use. */
  prepareReload(tls: ServerTls): () => void {
    const options = load(tls, this.section);
    return () => this.updateSecureContextOptions(options);
  }

  _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}
