import type { Client } from '../../auth/clients/client.js';
import { actsForChild, type Bearer, scopesOf } from '../../auth/sessions/bearer.js';
import type { AuditEvent } from '../../auth/tables/audit.js';
import type { EndedSession, Session } from '../../auth/tables/sessions.js';
import { isBox } from '../../auth/tables/sessions.js';
import { toSeconds } from '../../auth/time.js';
import type { AuditEvent as AuditMessage } from '../generated/sofakey/auth/v1/AuditEvent.js';
import type { IntrospectTokenResponse } from '../generated/sofakey/auth/v1/IntrospectTokenResponse.js';
import type { Session as SessionMessage } from '../generated/sofakey/auth/v1/Session.js';
import type { WatchRevocationsResponse } from '../generated/sofakey/auth/v1/WatchRevocationsResponse.js';
import type { WatchSignInsResponse } from '../generated/sofakey/auth/v1/WatchSignInsResponse.js';

export function introspectionMessage(bearer: Bearer | undefined): IntrospectTokenResponse {
  if (!bearer) return { active: false };
  const { claims, account } = bearer;
  return {
    active: true,
    user_id: account.id,
    profile_id: claims.profile_id,
    session_id: claims.sid,
    client_id: claims.client_id,
    scopes: scopesOf(claims),
    issued_at: claims.iat,
    expires_at: claims.exp,
    audience: claims.aud,
    user_flags: account.flags,
    is_child_profile: actsForChild(bearer),
    serial_number: claims.stb_serial_no,
  };
}

export function sessionMessage(session: Session, client: Client | undefined): SessionMessage {
  return {
    id: session.id,
    user_id: session.userId,
    client_id: session.clientId,
    device_name: session.deviceName,
    user_profile_id: session.profileId,
    created_at: toSeconds(session.createdAt),
    last_seen_at: toSeconds(session.lastSeenAt),
    is_box: isBox(session, client),
    serial_number: session.serialNumber,
    serial_number_verified: session.grant === 'box_key',
    signed_in_by: session.grant,
    ends_at: session.endsAt && toSeconds(session.endsAt),
  };
}

export function auditMessage(event: AuditEvent): AuditMessage {
  return {
    id: event.id,
    occurred_at: toSeconds(event.at),
    type: event.type,
    user_id: event.userId,
    actor: event.actor,
    staff_id: event.staff,
    reason: event.reason,
    cause: event.cause,
    client_id: event.clientId,
    session_id: event.sessionId,
    device_name: event.deviceName,
    user_profile_id: event.profileId,
  };
}

export function revocationMessage(session: EndedSession): WatchRevocationsResponse {
  return {
    session_id: session.id,
    user_id: session.userId,
    client_id: session.clientId,
    reason: session.endReason,
    revoked_at: toSeconds(session.endedAt),
    tokens_expire_at: toSeconds(session.accessExpiresAt),
  };
}

export function signInMessage(session: Session): WatchSignInsResponse {
  return {
    session_id: session.id,
    user_id: session.userId,
    client_id: session.clientId,
    device_name: session.deviceName,
    serial_number: session.serialNumber,
    signed_in_by: session.grant,
    signed_in_at: toSeconds(session.createdAt),
  };
}
