// All that a server needs once its store is open. It is loaded while the store opens, which is mostly waiting.
export { AccountChannel } from '../grpc/account-service/channel.js';
export { accountDirectory } from '../grpc/account-service/client.js';
export { serveAccounts } from '../grpc/account-service/service.js';
export { serveAuthService } from '../grpc/auth-service/service.js';
export { Webhooks } from '../webhooks/service.js';
export { Api } from './api.js';
