import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { SunderError } from '@sunder/contracts/errors';
import type { LiveCalls, LiveReply } from '@sunder/contracts/live';
import { packageRoot } from '@sunder/contracts/package-root';
import { within } from '@sunder/jobs/failures';

const DECODER_EXIT_MILLISECONDS = 3000;

/** A thread that holds one stream's state. A pool will not do, since every block must reach the same thread. */
export class LiveThread {
  readonly #worker = new Worker(join(packageRoot(), 'dist', 'live.thread.cjs'));
  readonly #exited = new Promise<void>((resolve) => this.#worker.once('exit', () => resolve()));
  #settle?: { resolve(result: unknown): void; reject(error: Error): void };
  #failure?: Error;
  #decoding?: Promise<unknown>;

  constructor() {
    this.#worker.on('message', (reply: LiveReply) => {
      if ('code' in reply) this.#settle?.reject(new SunderError(reply.code, reply.detail));
      else this.#settle?.resolve(reply.result);
    });
    this.#worker.on('error', (error) => this.#fail(error));
    this.#worker.on('exit', (code) => this.#fail(new Error(`The stream's thread ended with code ${code}.`)));
  }

  /** Wait for the answer before the next call. */
  ask<Call extends Exclude<keyof LiveCalls, 'abort'>>(
    call: Call,
    argument: LiveCalls[Call]['argument'],
  ): Promise<LiveCalls[Call]['result']> {
    const answer = new Promise<unknown>((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#settle = { resolve, reject };
      this.#worker.postMessage({ call, argument });
    });
    if (call === 'decode') this.#decoding = answer;
    return answer as Promise<LiveCalls[Call]['result']>;
  }

  /** Ends the thread wherever it is, after it has stopped its ffmpeg, which would otherwise outlive it. */
  async close(): Promise<void> {
    this.#worker.postMessage({ call: 'abort' });
    if (this.#decoding) await within(DECODER_EXIT_MILLISECONDS, this.#decoding).catch(() => {});
    void this.#worker.terminate();
    await this.#exited;
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#settle?.reject(this.#failure);
  }
}
