import type { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';

const LINGER_MILLISECONDS = 30_000;

/**
 * Reads and drops the rest of a refused request, for a while. Many clients read the answer only once they have sent
 * everything, and a socket that closes on unread bytes gives them a broken pipe in its place (RFC 9112, section 9.6).
 */
export function abandonBody(request: IncomingMessage): void {
  if (request.complete || request.destroyed) return;
  const { socket } = request;
  const timer = setTimeout(() => request.complete || request.destroy(), LINGER_MILLISECONDS).unref();
  request.once('close', () => clearTimeout(timer));
  request.on('data', () => {}).resume();

  // Node calls this as soon as it has written an answer with `Connection: close`, and has no option to wait.
  const close = (): void => Socket.prototype.destroySoon.call(socket);
  socket.destroySoon = () => (request.complete ? close() : request.once('end', close));
}
