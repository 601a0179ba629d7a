import { type OnProgress, progressWithin } from '../inputs.ts';
import { BLOCK_HOP, blockOf, confirmSeed, followTrack, referenceSampleOf, type Track } from './follow-track.ts';
import { indexLandmarks, type Seed } from './landmark-index.ts';
import type { Pair, Reading } from './probe.ts';
import type { SearchSignals } from './search-signals.ts';

const WINDOW_BLOCKS = 10;
/** Alignments this close are one use, heard with its echoes. */
const ECHO_SAMPLES = 800;

/** Every alignment of the reference that the mixture bears out. Music that repeats itself gives rivals. */
export function findTracks(mixture: SearchSignals, reference: SearchSignals, onProgress: OnProgress): Track[] {
  const pair: Pair = { mixture: mixture.white, reference: reference.white };
  const indexShare = reference.plain.sampleCount / (reference.plain.sampleCount + 4 * mixture.plain.sampleCount + 1);
  const findSeeds = indexLandmarks(reference.plain, progressWithin(onProgress, 0, indexShare));
  const blockCount = Math.ceil(mixture.plain.sampleCount / BLOCK_HOP) + 1;
  const onSearch = progressWithin(onProgress, indexShare, 1);

  const tracks: Track[] = [];
  const heard = new Map<number, Reading[]>();
  const rivalAt = (block: number): number => Math.max(0, ...(heard.get(block) ?? []).map((at) => at.coherence));
  const isKnown = (seed: Seed): boolean =>
    (heard.get(blockOf(seed)) ?? []).some(
      (at) => Math.abs(at.referenceSample - referenceSampleOf(seed)) < ECHO_SAMPLES,
    );

  for (let first = 0; first < blockCount; first += WINDOW_BLOCKS) {
    const stillHere = (): void => onSearch(first / blockCount);
    stillHere();
    const seeds = findSeeds(mixture.plain, first * BLOCK_HOP, WINDOW_BLOCKS * BLOCK_HOP);
    let failures = 0;
    for (const seed of seeds) {
      const block = blockOf(seed);
      const isTaken = rivalAt(block) > 0;
      if (isKnown(seed) || (isTaken && seed.votes < 0.4 * seeds[0].votes)) continue;
      const start = confirmSeed(pair, seed, isTaken || failures > 1 ? 2 : 8);
      if (!start) {
        if (++failures > 3) break;
        continue;
      }
      const track = followTrack(pair, block, start, rivalAt, stillHere);
      tracks.push(track);
      for (const [index, reading] of track.readings.entries()) {
        const at = track.firstBlock + index;
        if (reading) heard.set(at, [...(heard.get(at) ?? []), reading]);
      }
    }
  }
  return tracks;
}
