import { ERROR_STATUS, type ErrorCode, SunderError } from '@sunder/contracts/errors';
import { problemOf } from '@sunder/contracts/job';
import type { ServerMessage } from '@sunder/contracts/live';
import type { WebSocket } from 'ws';

/** The socket is not read while this much waits for the thread, so TCP holds a fast sender back. */
const MOST_WAITING_BYTES = 2 ** 20;
/** What a message costs besides its bytes, so that empty ones fill the queue too. */
const MESSAGE_OVERHEAD_BYTES = 1024;
const LONGEST_REASON_BYTES = 123;

export interface Message {
  readonly data: Buffer;
  readonly isBinary: boolean;
}

/** A WebSocket with backpressure in both directions, which gives up on a client that shows no sign of life. */
export class Connection {
  readonly #socket: WebSocket;
  readonly #ending = new AbortController();
  readonly #waiting: Message[] = [];
  readonly #timeoutSeconds: number;
  #waitingBytes = 0;
  #wake?: () => void;
  #onMessage?: () => void;
  #deadline?: NodeJS.Timeout;
  #pongCounts = false;

  constructor(socket: WebSocket, timeoutSeconds: number) {
    this.#socket = socket;
    this.#timeoutSeconds = timeoutSeconds;
    // A paused socket hears nothing, so only a write shows that its client has gone.
    const pings = setInterval(() => socket.ping(), Math.min(1000, (1000 * timeoutSeconds) / 4));
    this.ended.addEventListener('abort', () => {
      clearInterval(pings);
      this.#waiting.length = 0;
      this.#wake?.();
    });
    socket.on('message', (data: Buffer, isBinary) => this.#receive({ data, isBinary }));
    socket.on('pong', () => this.#pongCounts && this.#deadline?.refresh());
    for (const event of ['close', 'error']) socket.on(event, () => this.#ending.abort());
  }

  /** Aborts once either side has ended the stream. */
  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** The next message. With `mayIdle`, a client may take any time over it while it answers pings. */
  async next({ mayIdle }: { mayIdle: boolean }): Promise<Message> {
    if (this.#waiting.length === 0) {
      await this.#waitForClient(mayIdle ? 'answered no ping' : 'sent no start message', mayIdle, (done) => {
        this.#onMessage = done;
      });
    }
    this.ended.throwIfAborted();
    const message = this.#waiting.shift() as Message;
    this.#waitingBytes -= message.data.length + MESSAGE_OVERHEAD_BYTES;
    if (this.#socket.isPaused && this.#waitingBytes <= MOST_WAITING_BYTES / 2) this.#socket.resume();
    return message;
  }

  /** Resolves when the system has taken the message, so a slow reader holds the stream back. */
  async send(message: ServerMessage | Float32Array): Promise<void> {
    const data = message instanceof Float32Array ? message : JSON.stringify(message);
    await this.#waitForClient('read nothing', false, (done) => this.#socket.send(data, done));
    this.ended.throwIfAborted();
  }

  finish(): void {
    this.#close(1000, '');
  }

  /** Says why in a message, since a close frame has room for a few words only. */
  fail({ code, message }: SunderError): void {
    if (this.ended.aborted) return;
    this.#socket.send(JSON.stringify({ type: 'error', error: problemOf(code, message) } satisfies ServerMessage));
    const room = new Uint8Array(LONGEST_REASON_BYTES);
    const reason = `${code}: ${message}`;
    this.#close(closeCodeOf(code), reason.slice(0, new TextEncoder().encodeInto(reason, room).read));
  }

  #close(code: number, reason: string): void {
    this.#ending.abort();
    this.#socket.close(code, reason);
    // The client's own close frame lies behind all that it has sent.
    this.#socket.resume();
  }

  #receive(message: Message): void {
    if (this.ended.aborted) return;
    this.#waiting.push(message);
    this.#waitingBytes += message.data.length + MESSAGE_OVERHEAD_BYTES;
    if (this.#waitingBytes > MOST_WAITING_BYTES) this.#socket.pause();
    this.#onMessage?.();
  }

  async #waitForClient(fault: string, pongCounts: boolean, start: (done: () => void) => void): Promise<void> {
    if (this.ended.aborted) return;
    const detail = `The client ${fault} for ${this.#timeoutSeconds} s (SUNDER_LIVE_TIMEOUT_SECONDS).`;
    this.#pongCounts = pongCounts;
    this.#deadline = setTimeout(
      () => this.fail(new SunderError('stream-stalled', detail)),
      1000 * this.#timeoutSeconds,
    );
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      start(() => resolve());
    });
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
  }
}

/** RFC 6455, section 7.4, and IANA's registry of close codes. */
function closeCodeOf(code: ErrorCode): number {
  if (code === 'too-many-streams' || code === 'unavailable') return 1013;
  return ERROR_STATUS[code] < 500 ? 1008 : 1011;
}
