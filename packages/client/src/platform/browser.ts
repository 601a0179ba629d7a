import { SunderError } from '@sunder/contracts/errors';
import type { UploadOptions } from '../options.ts';
import { ConnectionLost, type FormPart, fileNameOf, type Platform } from './platform.ts';

/** A browser reports a file that has moved since it was chosen as a network error, unless it is read first. */
async function readableBlob({ name, content }: FormPart): Promise<Blob> {
  if (typeof content === 'string') {
    throw new SunderError('bad-request', `A browser cannot read the path ${JSON.stringify(content)}: give a File.`);
  }
  await content
    .slice(0, 1)
    .arrayBuffer()
    .catch((cause) => {
      const file = JSON.stringify(fileNameOf(content, name));
      throw new SunderError('file-unreadable', `${file} has changed, has moved or is a folder: choose it again.`, {
        cause,
      });
    });
  return content;
}

async function postForm(
  url: string,
  headers: Record<string, string>,
  parts: readonly FormPart[],
  { signal, onUploadProgress }: UploadOptions,
): Promise<Response> {
  const form = new FormData();
  for (const part of parts) {
    const blob = await readableBlob(part);
    form.append(part.name, blob, fileNameOf(blob, part.name));
  }
  signal?.throwIfAborted();
  const request = new XMLHttpRequest();
  const abort = (): void => request.abort();
  signal?.addEventListener('abort', abort);
  request.open('POST', url);
  for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
  request.upload.onprogress = ({ loaded, total }) => onUploadProgress?.({ sentBytes: loaded, totalBytes: total });
  await new Promise((resolve) => {
    request.onloadend = resolve;
    request.send(form);
  });
  signal?.removeEventListener('abort', abort);
  if (request.status === 0) throw new ConnectionLost(new Error('the upload was cut off'));
  const retryAfter = request.getResponseHeader('retry-after') ?? '';
  return new Response(request.responseText || null, { status: request.status, headers: { 'retry-after': retryAfter } });
}

export const platform: Platform = {
  postForm,
  saveFiles: () =>
    Promise.reject(new SunderError('bad-request', 'A browser cannot write to a folder: use createLink or fetchFile.')),
};
