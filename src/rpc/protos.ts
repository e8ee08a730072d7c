import { loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync, type PackageDefinition } from '@grpc/proto-loader';
import type { ProtoGrpcType as AccountsProto } from '../generated/accounts.js';
import type { ProtoGrpcType as AuthProto } from '../generated/auth.js';
import { packageFile } from '../package-file.js';

export interface Proto<Package> {
  /** For reflection. */
  definition: PackageDefinition;
  v1: Package;
}

function load(name: string): PackageDefinition {
  // scripts/build.js generates the types with the same three options.
  const options = { keepCase: true, longs: Number, defaults: true, includeDirs: [packageFile('proto')] };
  return loadSync(`sofakey/${name}/v1/${name}.proto`, options);
}

export function accountsProto(): Proto<AccountsProto['sofakey']['accounts']['v1']> {
  const definition = load('accounts');
  return { definition, v1: (loadPackageDefinition(definition) as unknown as AccountsProto).sofakey.accounts.v1 };
}

export function authProto(): Proto<AuthProto['sofakey']['auth']['v1']> {
  const definition = load('auth');
  return { definition, v1: (loadPackageDefinition(definition) as unknown as AuthProto).sofakey.auth.v1 };
}
