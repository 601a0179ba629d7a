import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { SunderError } from '@sunder/contracts/errors';
import { type Limits, limitExceeded } from '@sunder/contracts/limits';
import type { StoredInput } from '@sunder/jobs/manifests';
import { UPLOAD_IDLE_SECONDS } from '@sunder/jobs/restore';
import type { Settings } from '@sunder/jobs/settings';
import type { Store } from '@sunder/jobs/store/store';

const LONGEST_FILE_NAME = 255;

export function mediaTypeOf({ headers }: IncomingMessage): string {
  return (headers['content-type'] ?? '').split(';')[0].trim().toLowerCase();
}

export function uploadTooLarge({ maxUploadBytes }: Settings): SunderError {
  const limit = `the limit is ${maxUploadBytes} (SUNDER_MAX_UPLOAD_BYTES)`;
  return new SunderError('limit-exceeded', `The upload has too many bytes: ${limit}.`);
}

/** The request's body, held to the upload limit and cut off when it falls silent. Leaving it early keeps the socket. */
export async function* bodyOf(request: IncomingMessage, settings: Settings): AsyncGenerator<Buffer> {
  const silence = setTimeout(() => request.complete || request.destroy(), UPLOAD_IDLE_SECONDS * 1000);
  let bytes = 0;
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      bytes += chunk.length;
      if (bytes > settings.maxUploadBytes) break;
      silence.refresh();
      yield chunk;
    }
  } catch (cause) {
    throw new SunderError('upload-incomplete', 'The upload broke off: send it again.', { cause });
  } finally {
    clearTimeout(silence);
  }
  if (bytes > settings.maxUploadBytes) throw uploadTooLarge(settings);
}

export async function readSpecBytes(content: AsyncIterable<Buffer>, limits: Limits): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of content) {
    bytes += chunk.length;
    if (bytes > limits.specBytes) throw limitExceeded('specBytes', limits, 'The spec has too many bytes');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Streams one file to the store. Its name is only ever a label: the key is Sunder's own. */
export async function receiveFile(
  store: Store,
  key: string,
  name: string,
  content: AsyncIterable<Buffer>,
): Promise<StoredInput> {
  const file = [...name].slice(0, LONGEST_FILE_NAME).join('');
  const hash = createHash('sha256');
  let bytes = 0;
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of content) {
      hash.update(chunk);
      bytes += chunk.length;
      yield chunk;
    }
    if (bytes === 0) throw new SunderError('empty-file', `${JSON.stringify(file)} is empty (0 bytes).`);
  }
  await store.put(key, counted());
  return { key, file, bytes, sha256: hash.digest('hex') };
}
