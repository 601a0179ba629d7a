import { EventEmitter } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import websocket from '@fastify/websocket';
import { SunderError } from '@sunder/contracts/errors';
import { knownFailure } from '@sunder/jobs/failures';
import type { FastifyRequest } from 'fastify';
import type { WebSocket } from 'ws';
import type { ApiContext, App } from '../context.ts';
import { Connection } from './connection.ts';
import { Places } from './places.ts';
import { runStream } from './run-stream.ts';

const PATH = '/v1/live';
const LARGEST_MESSAGE_BYTES = 8 * 2 ** 20;
/** How long a client has to take in the reason for a close. */
const CLOSE_MILLISECONDS = 2000;

export async function addLiveRoute(app: App, context: ApiContext): Promise<void> {
  const { settings, stopping } = context;
  const { maxLiveStreams, liveTimeoutSeconds } = settings;
  const places = new Places(maxLiveStreams, settings.keys.owners.length);

  const serve = async (socket: WebSocket, request: FastifyRequest): Promise<void> => {
    const connection = new Connection(socket, liveTimeoutSeconds);
    const stop = (): void => {
      connection.fail(new SunderError('unavailable', 'The service is stopping: connect again.'));
      setTimeout(() => socket.terminate(), CLOSE_MILLISECONDS).unref();
    };
    if (stopping.aborted) return stop();
    stopping.addEventListener('abort', stop);
    socket.once('close', () => stopping.removeEventListener('abort', stop));
    try {
      places.hold(connection, request.owner);
      await runStream(connection, context, request.owner, (config) => places.hold(connection, request.owner, config));
      connection.finish();
    } catch (error) {
      if (!connection.ended.aborted) connection.fail(explain(error, request));
    } finally {
      places.free(connection);
    }
  };

  // In a scope of its own, since the plugin takes over upgrades to every route that it sees.
  await app.register(async (scope) => {
    await scope.register(websocket, {
      options: { server: liveUpgradesOf(app.server) as Server, maxPayload: LARGEST_MESSAGE_BYTES },
      // ws has closed the socket with the code of the client's fault.
      errorHandler: (error, _socket, request) => request.log.info({ reason: error.message }, 'live stream broken'),
    });
    // The guards refuse before the plugin has marked the request as one whose socket it must close.
    scope.addHook('onResponse', async ({ raw, headers }) => {
      if (headers.upgrade) raw.socket.destroy();
    });
    scope.route({
      method: 'GET',
      url: PATH,
      exposeHeadRoute: false,
      schema: {
        operationId: 'openLiveStream',
        summary: 'Separate audio as it arrives, over a WebSocket',
        description:
          'Send `{"type": "start", "sampleRateHz", "channelCount", "spec"}`, then PCM in binary messages, then `{"type": "end"}`. docs/live.md has the protocol.',
        tags: ['Live'],
        problems: ['upgrade-required'],
      },
      handler: (_request, reply) => {
        reply.header('upgrade', 'websocket');
        throw new SunderError('upgrade-required', `${PATH} is a WebSocket: connect with a WebSocket client.`);
      },
      wsHandler: serve,
    });
  });
}

function explain(error: unknown, request: FastifyRequest): SunderError {
  const known = knownFailure(error);
  if (known) return known;
  request.log.error({ err: error }, 'live stream failed');
  return new SunderError('internal', `Sunder has a fault: its log has the cause, under the request id ${request.id}.`);
}

/**
 * Node gives an `upgrade` listener every request with that header, its body unread. Java's client and `curl --http2`
 * offer h2c on ordinary requests, so all but the live stream's go back to the HTTP parser without it.
 */
function liveUpgradesOf(server: Server): EventEmitter {
  const upgrades = new EventEmitter();
  server.on('upgrade', (request: IncomingMessage, socket: Duplex, head: Buffer) => {
    const { method, url = '', httpVersion, headers, rawHeaders } = request;
    const isLive = method === 'GET' && url.split('?')[0] === PATH && headers.upgrade?.toLowerCase() === 'websocket';
    if (isLive && upgrades.emit('upgrade', request, socket, head)) return;
    const lines = rawHeaders.flatMap((name, index) =>
      index % 2 === 0 && name.toLowerCase() !== 'upgrade' ? [`${name}: ${rawHeaders[index + 1]}`] : [],
    );
    const start = Buffer.from([`${method} ${url} HTTP/${httpVersion}`, ...lines, '', ''].join('\r\n'), 'latin1');
    socket.unshift(Buffer.concat([start, head]));
    server.emit('connection', socket);
  });
  return upgrades;
}
