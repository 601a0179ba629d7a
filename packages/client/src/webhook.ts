import { SunderError } from '@sunder/contracts/errors';
import type { WebhookEvent } from '@sunder/contracts/job';

const TOLERANCE_SECONDS = 300;

type HeaderRecord = Readonly<Record<string, string | readonly string[] | undefined>>;
type AnyHeaders = HeaderRecord | { get(name: string): string | null };

function headerOf(headers: AnyHeaders, name: string): string {
  if (typeof headers.get === 'function') return headers.get(name) ?? '';
  const [, value = ''] = Object.entries(headers).find(([key]) => key.toLowerCase() === name) ?? [];
  return [value].flat().join(' ');
}

function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  try {
    return Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  } catch {
    return new Uint8Array();
  }
}

/**
 * Checks a webhook's signature and age as Standard Webhooks specifies, and gives its event. `body` is the request's body
 * as it came, not parsed. Throws `unauthorized` if the service did not send it within the last five minutes.
 */
export async function verifyWebhook(
  secret: string,
  headers: AnyHeaders,
  body: string | Uint8Array,
): Promise<WebhookEvent> {
  const keyBytes = fromBase64(/^whsec_(.+)$/.exec(String(secret).trim())?.[1] ?? '');
  if (keyBytes.length === 0) throw new SunderError('invalid-setting', 'A webhook secret is whsec_ and base64.');
  if (typeof body !== 'string' && !ArrayBuffer.isView(body)) {
    throw new SunderError('bad-request', "Give the webhook's body as it came, as text or bytes, and not parsed.");
  }
  const [id, timestamp, signatures] = ['id', 'timestamp', 'signature'].map((name) =>
    headerOf(headers, `webhook-${name}`),
  );
  if (!id || !timestamp || !signatures) {
    throw new SunderError('unauthorized', 'The request lacks webhook-id, webhook-timestamp or webhook-signature.');
  }
  if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS)) {
    throw new SunderError('unauthorized', "The webhook is more than five minutes off this machine's clock.");
  }
  const text = typeof body === 'string' ? body : new TextDecoder().decode(body);
  const signed = new TextEncoder().encode(`${id}.${timestamp}.${text}`);
  const key = await crypto.subtle.importKey('raw', keyBytes, { name: 'HMAC', hash: 'SHA-256' }, false, ['verify']);
  for (const signature of signatures.split(' ').filter((entry) => entry.startsWith('v1,'))) {
    if (await crypto.subtle.verify('HMAC', key, fromBase64(signature.slice(3)), signed)) return JSON.parse(text);
  }
  throw new SunderError('unauthorized', "The webhook's signature does not match its body and the secret.");
}
