import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Busboy, type BusboyHeaders, type BusboyInstance } from '@fastify/busboy';
import { SunderError } from '@sunder/contracts/errors';
import type { Settings } from '@sunder/jobs/settings';
import { bodyOf } from './body.ts';

export interface Part {
  readonly name: string;
  /** Undefined for a text field. */
  readonly fileName: string | undefined;
  readonly content: AsyncIterable<Buffer>;
}

function malformed(cause: unknown): SunderError {
  if (cause instanceof SunderError) return cause;
  const detail = 'The multipart body ends before its closing boundary: send it again, whole.';
  return new SunderError('upload-incomplete', detail, { cause });
}

function parserFor(request: IncomingMessage): BusboyInstance {
  try {
    // Text fields are streams too, so that a spec keeps its bytes, whatever their encoding.
    return new Busboy({ headers: request.headers as BusboyHeaders, isPartAFile: () => true });
  } catch {
    throw new SunderError('bad-request', 'The Content-Type has no boundary: let your HTTP client set that header.');
  }
}

/** Yields the parts of a form in order. Read each to its end before the next. No part is held in memory. */
export async function* partsOf(request: IncomingMessage, settings: Settings): AsyncGenerator<Part> {
  const parser = parserFor(request);
  const parts = new Readable({ objectMode: true, read() {} }).on('error', () => {});
  const streams: Readable[] = [];
  let failure: SunderError | undefined;
  const fail = (error: unknown): void => {
    failure ??= malformed(error);
    for (const stream of [parts, ...streams]) stream.destroy(failure);
  };
  async function* contentOf(stream: Readable): AsyncGenerator<Buffer> {
    try {
      yield* stream;
    } catch (error) {
      throw failure ?? malformed(error);
    }
  }
  parser.on('error', fail).on('file', (name, stream, fileName) => {
    streams.push(stream.on('error', fail));
    // Browsers and curl write a quotation mark as %22.
    parts.push({ name: name ?? '', fileName: fileName?.replaceAll('%22', '"'), content: contentOf(stream) });
  });
  pipeline(Readable.from(bodyOf(request, settings), { objectMode: false }), parser).then(() => parts.push(null), fail);
  try {
    yield* parts;
  } finally {
    parser.destroy();
  }
}
