import { SunderError } from '@sunder/contracts/errors';
import type { WebhookEvent } from '@sunder/contracts/job';
import { Webhook } from 'standardwebhooks';

type HeaderRecord = Readonly<Record<string, string | readonly string[] | undefined>>;
type AnyHeaders = HeaderRecord | { get(name: string): string | null };

function headerOf(headers: AnyHeaders, name: string): string {
  if (typeof headers.get === 'function') return headers.get(name) ?? '';
  const [, value = ''] = Object.entries(headers).find(([key]) => key.toLowerCase() === name) ?? [];
  return [value].flat().join(' ');
}

function verifierOf(secret: string): Webhook {
  try {
    const [, base64 = ''] = /^whsec_(.+)$/.exec(secret.trim()) ?? [];
    return new Webhook(atob(base64), { format: 'raw' });
  } catch (cause) {
    throw new SunderError('invalid-setting', 'A webhook secret is whsec_ and base64.', { cause });
  }
}

/**
 * Checks a webhook's signature and age as Standard Webhooks specifies, and gives its event. `body` is the request's body
 * as it came, not parsed. Throws `unauthorized` if the service did not send it within the last five minutes.
 */
export async function verifyWebhook(
  secret: string,
  headers: AnyHeaders,
  given: string | Uint8Array | ArrayBuffer,
): Promise<WebhookEvent> {
  const body = given instanceof ArrayBuffer ? new Uint8Array(given) : given;
  const verifier = verifierOf(secret);
  if (typeof body !== 'string' && !ArrayBuffer.isView(body)) {
    throw new SunderError('bad-request', "Give the webhook's body as it came, as text or bytes, and not parsed.");
  }
  const names = ['webhook-id', 'webhook-timestamp', 'webhook-signature'];
  const signed = Object.fromEntries(names.map((name) => [name, headerOf(headers, name)]));
  try {
    return verifier.verify(body, signed) as WebhookEvent;
  } catch (cause) {
    throw new SunderError('unauthorized', `The webhook is refused: ${(cause as Error).message}.`, { cause });
  }
}
