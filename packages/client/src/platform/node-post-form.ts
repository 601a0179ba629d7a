import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { type ClientRequest, request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { basename } from 'node:path';
import { text } from 'node:stream/consumers';
import { SunderError } from '@sunder/contracts/errors';
import type { UploadOptions } from '../options.ts';
import { ConnectionLost, type FormPart, fileNameOf } from './platform.ts';

const READ_BYTES = 2 ** 20;
const SILENCE_SECONDS = 600;

interface Piece {
  readonly bytes: number;
  chunks(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

function unreadable(path: string, cause: unknown): SunderError {
  const { code } = cause as NodeJS.ErrnoException;
  if (code === 'ENOENT') return new SunderError('file-not-found', `${JSON.stringify(path)} does not exist.`);
  return new SunderError('file-unreadable', `${JSON.stringify(path)} cannot be read (${code}).`, { cause });
}

async function filePiece(path: string): Promise<Piece> {
  const quoted = JSON.stringify(path);
  const [found] = await Promise.all([stat(path), access(path, constants.R_OK)]).catch((error) => {
    throw unreadable(path, error);
  });
  if (!found.isFile())
    throw new SunderError('file-unreadable', `${quoted} is not a file: give an audio or video file.`);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let bytes = 0;
    try {
      for await (const chunk of createReadStream(path, { highWaterMark: READ_BYTES })) {
        bytes += chunk.length;
        if (bytes > found.size) break;
        yield chunk;
      }
    } catch (error) {
      throw unreadable(path, error);
    }
    if (bytes !== found.size) throw new SunderError('file-unreadable', `${quoted} changed while it was being sent.`);
  }
  return { bytes: found.size, chunks };
}

function textPiece(content: string): Piece {
  const encoded = Buffer.from(content);
  return { bytes: encoded.length, chunks: () => [encoded] };
}

/** multipart/form-data (RFC 7578), with names escaped as browsers escape them. */
async function piecesOf(parts: readonly FormPart[], boundary: string): Promise<Piece[]> {
  const quoted = (name: string): string => `"${name.replace(/["\r\n\\]/g, encodeURIComponent)}"`;
  const pieces: Piece[] = [];
  for (const { name, content } of parts) {
    const isPath = typeof content === 'string';
    const file = isPath ? basename(content) : fileNameOf(content, name);
    const disposition = `Content-Disposition: form-data; name=${quoted(name)}; filename=${quoted(file)}`;
    pieces.push(
      textPiece(`--${boundary}\r\n${disposition}\r\nContent-Type: application/octet-stream\r\n\r\n`),
      isPath ? await filePiece(content) : { bytes: content.size, chunks: () => content.stream() },
      textPiece('\r\n'),
    );
  }
  return [...pieces, textPiece(`--${boundary}--\r\n`)];
}

async function answerTo(request: ClientRequest): Promise<Response> {
  try {
    const [answer] = (await once(request, 'response')) as [IncomingMessage];
    const headers = { 'retry-after': answer.headers['retry-after'] ?? '' };
    return new Response((await text(answer)) || null, { status: answer.statusCode, headers });
  } catch (error) {
    throw new ConnectionLost(error);
  }
}

export async function postForm(
  url: string,
  headers: Record<string, string>,
  parts: readonly FormPart[],
  { signal, onUploadProgress }: UploadOptions,
): Promise<Response> {
  const boundary = `sunder-${randomUUID()}`;
  const pieces = await piecesOf(parts, boundary);
  const totalBytes = pieces.reduce((total, { bytes }) => total + bytes, 0);
  const request = (url.startsWith('https:') ? httpsRequest : httpRequest)(url, {
    method: 'POST',
    headers: { ...headers, 'content-type': `multipart/form-data; boundary=${boundary}`, 'content-length': totalBytes },
    timeout: SILENCE_SECONDS * 1000,
    signal,
  });
  request.on('error', () => {}).on('timeout', () => request.destroy(new Error(`no answer in ${SILENCE_SECONDS} s`)));

  const send = async (): Promise<void> => {
    let sentBytes = 0;
    for (const piece of pieces) {
      for await (const chunk of piece.chunks()) {
        // After a failed write, the answer says what happened.
        if (await new Promise((resolve) => request.write(chunk, resolve))) return;
        sentBytes += chunk.length;
        onUploadProgress?.({ sentBytes, totalBytes });
      }
    }
    request.end();
  };
  const answer = answerTo(request);
  try {
    // A refusal can come long before the last byte is sent.
    return await Promise.race([answer, send().then(() => answer)]);
  } finally {
    if (!request.writableEnded) request.destroy();
  }
}
