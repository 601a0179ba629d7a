// Long responses, which go on where they were after a broken connection.
import { SunderError } from '@sunder/contracts/errors';
import type { Job, Problem } from '@sunder/contracts/job';
import { type Connection, lost } from './connection.ts';

/** Safari cannot iterate over a ReadableStream. */
async function* chunksOf({ body }: Response): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader();
  try {
    while (reader) {
      const { done, value } = await reader.read().catch(lost);
      if (done) return;
      yield value;
    }
  } finally {
    reader?.cancel().catch(() => {});
  }
}

/** Server-sent events as the service writes them. A comment is an event with no name. */
async function* eventsOf(response: Response): AsyncGenerator<{ name?: string; data: string }> {
  const decoder = new TextDecoder();
  let unread = '';
  for await (const chunk of chunksOf(response)) {
    const blocks = (unread + decoder.decode(chunk, { stream: true })).split('\n\n');
    unread = blocks.pop() ?? '';
    for (const block of blocks) {
      // Not `.`, which stops at U+2028: JSON leaves that unescaped in a file's name.
      const field = (name: string): string | undefined => new RegExp(`(?:^|\n)${name}: ([^\n]*)`).exec(block)?.[1];
      yield { name: field('event'), data: field('data') ?? '' };
    }
  }
}

export async function* jobStates(connection: Connection, path: string, signal?: AbortSignal): AsyncGenerator<Job> {
  const retrier = connection.retrier(signal);
  for (;;) {
    try {
      const response = await connection.send(path, { signal });
      if (!response.headers.get('content-type')?.startsWith('text/event-stream')) throw connection.notSunder(response);
      for await (const { name, data } of eventsOf(response)) {
        if (name === 'problem') {
          const { code, detail }: Problem = JSON.parse(data);
          throw new SunderError(code, detail);
        }
        retrier.madeProgress();
        if (name === 'progress' || name === 'end') yield JSON.parse(data);
        if (name === 'end') return;
      }
      lost(new Error('the stream of events closed'));
    } catch (error) {
      await retrier.after(error);
    }
  }
}

export async function* fileContent(
  connection: Connection,
  { url, bytes }: { url: string; bytes: number },
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const retrier = connection.retrier(signal);
  for (let receivedBytes = 0; receivedBytes < bytes; ) {
    try {
      const response = await connection.send(url, { signal, headers: { range: `bytes=${receivedBytes}-` } });
      // A proxy may ignore the range.
      let position = response.status === 206 ? receivedBytes : 0;
      for await (const chunk of chunksOf(response)) {
        const fresh = chunk.subarray(Math.min(chunk.length, receivedBytes - position));
        position += chunk.length;
        receivedBytes += fresh.length;
        if (fresh.length > 0) retrier.madeProgress();
        yield fresh;
      }
      if (receivedBytes < bytes) lost(new Error('a download ended early'));
    } catch (error) {
      await retrier.after(error);
    }
  }
}
