import { extname } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import type { ByteRange, Store } from '@sunder/jobs/store/store';
import type { FastifyReply } from 'fastify';

const MEDIA_TYPES: Record<string, string> = { '.wav': 'audio/wav', '.flac': 'audio/flac', '.json': 'application/json' };

export interface Download {
  readonly key: string;
  readonly file: string;
  readonly bytes: number;
  readonly etag: string;
}

/** RFC 9110, 14.1.2. As it allows, anything but one well-formed range of bytes is ignored. */
export function parseRange(header: string | undefined, bytes: number): ByteRange | 'unsatisfiable' | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header?.trim() ?? '') ?? [];
  if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
  const startByte = first ? Number(first) : Math.max(0, bytes - Number(last));
  const endByte = first && last ? Math.min(bytes, Number(last) + 1) : bytes;
  return startByte < endByte ? { startByte, endByte } : 'unsatisfiable';
}

/** RFC 6266: a plain name for old clients, and the true one, escaped, for the rest. */
export function attachmentHeader(file: string): string {
  const plain = file.replace(/[^\w .()&+'-]/g, '_');
  const escaped = [...Buffer.from(file)]
    .map((byte) => String.fromCharCode(byte))
    .map((letter) =>
      /[\w.-]/.test(letter) ? letter : `%${Buffer.from(letter, 'latin1').toString('hex').toUpperCase()}`,
    );
  return `attachment; filename="${plain}"; filename*=UTF-8''${escaped.join('')}`;
}

export function missingFromStore(file: string): SunderError {
  return new SunderError('not-found', `${JSON.stringify(file)} is no longer in the store: run the job again.`);
}

export async function sendStored(store: Store, download: Download, reply: FastifyReply): Promise<FastifyReply> {
  const { key, file, bytes } = download;
  const { headers, method } = reply.request;
  const etag = `"${download.etag}"`;
  reply.headers({ etag, 'accept-ranges': 'bytes', 'cache-control': 'private, no-cache' });
  if (headers['if-none-match']?.includes(etag)) return reply.code(304).send();
  const range = (headers['if-range'] ?? etag) === etag ? parseRange(headers.range, bytes) : undefined;
  if (range === 'unsatisfiable') {
    reply.header('content-range', `bytes */${bytes}`);
    throw new SunderError(
      'range-not-satisfiable',
      `${JSON.stringify(file)} has ${bytes} bytes: ask for some of those.`,
    );
  }
  const stream = method === 'HEAD' ? undefined : await store.get(key, range);
  if (!stream && method !== 'HEAD') throw missingFromStore(file);
  if (range) reply.code(206).header('content-range', `bytes ${range.startByte}-${range.endByte - 1}/${bytes}`);
  const mediaType = MEDIA_TYPES[extname(file)] ?? 'application/octet-stream';
  if (mediaType !== 'application/json') reply.header('content-disposition', attachmentHeader(file));
  reply.type(mediaType).header('content-length', range ? range.endByte - range.startByte : bytes);
  return reply.send(stream);
}
