import { SunderError } from '@sunder/contracts/errors';
import type { LiveConfig } from '@sunder/contracts/live';

/** Where there are several key names, the last of the places go only to those that have no stream yet. */
const RESERVED_SHARE = 0.25;

/** A stream's covariances grow with its rate and the square of its channels. 8 channels at 192 kHz take about 100 MB. */
function placesOf({ channelCount, sampleRateHz }: LiveConfig): number {
  return Math.ceil((channelCount / 8) ** 2 * (sampleRateHz / 192_000));
}

/** Counts one API's live streams against its limit. */
export class Places {
  readonly #held = new Map<object, { readonly owner: string; readonly count: number }>();
  readonly #most: number;
  readonly #reserved: number;

  constructor(most: number, ownerCount: number) {
    this.#most = most;
    this.#reserved = ownerCount > 1 ? Math.ceil(RESERVED_SHARE * most) : 0;
  }

  /** Takes one place for a stream, or once its config is known, as many as that needs. */
  hold(stream: object, owner: string, config?: LiveConfig): void {
    const wanted = config ? placesOf(config) : 1;
    const count = Math.min(wanted, Math.max(1, this.#most));
    const others = [...this.#held].flatMap(([each, held]) => (each === stream ? [] : held));
    const left = others.reduce((places, held) => places - held.count, this.#most - count);
    if (left >= (others.some((held) => held.owner === owner) ? this.#reserved : 0)) {
      this.#held.set(stream, { owner, count });
      return;
    }
    const limit = `This service runs ${this.#most} live streams at once (SUNDER_MAX_LIVE_STREAMS)`;
    const share = left >= 0 ? `, keeps ${this.#reserved} for keys that have none` : '';
    const width = wanted > 1 ? `, and one as wide as this counts as ${wanted}` : '';
    throw new SunderError('too-many-streams', `${limit}${share}${width}: try again later.`);
  }

  free(stream: object): void {
    this.#held.delete(stream);
  }
}
