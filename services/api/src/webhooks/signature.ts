import { createHmac } from 'node:crypto';
import { SunderError } from '@sunder/contracts/errors';

const PREFIX = 'whsec_';

export function checkWebhookSecret(secret: string): void {
  if (/^whsec_[A-Za-z0-9+/]{32,}={0,2}$/.test(secret)) return;
  const rule = `write ${PREFIX} and at least 24 bytes in base64, such as ${PREFIX}$(openssl rand -base64 32)`;
  throw new SunderError('invalid-setting', `SUNDER_WEBHOOK_SECRET is not usable: ${rule}.`);
}

/** With a secret each, one owner cannot forge another's webhooks. */
export function deriveWebhookSecret(storeSecret: string, owner: string): string {
  return PREFIX + createHmac('sha256', storeSecret).update(`webhook ${owner}`).digest('base64');
}

/** The headers of Standard Webhooks' symmetric scheme, v1: HMAC-SHA256 of `id.timestamp.body`. */
export function signatureHeaders(secret: string, messageId: string, body: string): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const key = Buffer.from(secret.slice(PREFIX.length), 'base64');
  const signature = createHmac('sha256', key).update(`${messageId}.${timestamp}.${body}`).digest('base64');
  return { 'webhook-id': messageId, 'webhook-timestamp': timestamp, 'webhook-signature': `v1,${signature}` };
}
