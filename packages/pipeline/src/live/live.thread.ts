// The thread of one /v1/live connection. It is asked one thing at a time, but for `abort`.
import { type MessagePort, parentPort } from 'node:worker_threads';
import { SunderError } from '@sunder/contracts/errors';
import type { LiveOrder, LiveReply, LiveRequest } from '@sunder/contracts/live';
import { decodeLiveReferences, type LiveReferences, LiveStream } from './live-stream.ts';

const port = parentPort as MessagePort;
const decoding = new AbortController();
let order: LiveOrder;
let references: LiveReferences;
let stream: LiveStream;

async function answer(request: Exclude<LiveRequest, { call: 'abort' }>): Promise<unknown> {
  switch (request.call) {
    case 'decode':
      order = request.argument;
      references = await decodeLiveReferences(order, decoding.signal);
      return undefined;
    case 'learn':
      stream = new LiveStream(order, references);
      return stream.description;
    case 'push':
      return stream.push(request.argument);
    case 'end':
      return stream.end();
  }
}

// Any other failure ends the thread, which its owner hears of.
port.on('message', async (request: LiveRequest) => {
  if (request.call === 'abort') return decoding.abort(new SunderError('unavailable', 'The stream has ended.'));
  try {
    port.postMessage({ result: await answer(request) } satisfies LiveReply);
  } catch (error) {
    if (!(error instanceof SunderError)) throw error;
    port.postMessage({ code: error.code, detail: error.message } satisfies LiveReply);
  }
});
