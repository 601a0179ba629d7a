import type { AudioReader } from '@sunder/dsp/audio';
import { innerProduct } from '@sunder/dsp/inner-product';
import { type OnProgress, progressWithin } from '../inputs.ts';
import {
  BLOCK_HOP,
  blockOf,
  confirmSeed,
  ECHO_SAMPLES,
  followTrack,
  isExplainedBy,
  referenceSampleOf,
  type Track,
} from './follow-track.ts';
import { indexLandmarks, type Seed } from './landmark-index.ts';
import type { Pair, Reading } from './probe.ts';
import { scannerOf } from './scan.ts';
import type { SearchSignals } from './search-signals.ts';

const WINDOW_BLOCKS = 10;

/** Every alignment of the reference that the mixture bears out. Music that repeats itself gives rivals. */
export function findTracks(mixture: SearchSignals, reference: SearchSignals, onProgress: OnProgress): Track[] {
  const pair: Pair = { mixture: mixture.white, reference: reference.white };
  const indexShare = reference.plain.sampleCount / (reference.plain.sampleCount + 4 * mixture.plain.sampleCount + 1);
  const findSeeds = indexLandmarks(reference.plain, progressWithin(onProgress, 0, indexShare));
  const blockCount = Math.ceil(mixture.plain.sampleCount / BLOCK_HOP) + 1;
  const onSearch = progressWithin(onProgress, indexShare, 1);

  const tracks: Track[] = [];
  const heard = new Map<number, Reading[]>();
  const isRedundant = (block: number, reading: Reading): boolean =>
    (heard.get(block) ?? []).some(
      (rival) => rival.coherence >= reading.coherence && isExplainedBy(pair, reading, rival),
    );
  const isKnown = (seed: Seed): boolean =>
    (heard.get(blockOf(seed)) ?? []).some(
      (at) => Math.abs(at.referenceSample - referenceSampleOf(seed)) < ECHO_SAMPLES,
    );

  const pursue = (seeds: Seed[], stillHere: () => void): void => {
    let failures = 0;
    for (const seed of seeds) {
      const block = blockOf(seed);
      const isTaken = heard.has(block);
      if (isKnown(seed) || (isTaken && seed.votes < 0.2 * seeds[0].votes)) continue;
      const start = confirmSeed(pair, seed, isTaken || failures > 0 ? 2 : 6);
      if (!start) {
        if (++failures > (tracks.length > 0 ? 4 : 1)) break;
        continue;
      }
      const track = followTrack(pair, block, start, isRedundant, stillHere);
      if (!track) continue;
      tracks.push(track);
      for (const [index, reading] of track.readings.entries()) {
        const at = track.firstBlock + index;
        if (reading) heard.set(at, [...(heard.get(at) ?? []), reading]);
      }
    }
  };

  const scan = scannerOf(pair, Math.ceil(blockCount / WINDOW_BLOCKS));
  for (let first = 0; first < blockCount; first += WINDOW_BLOCKS) {
    const stillHere = (): void => onSearch(first / blockCount);
    stillHere();
    pursue(findSeeds(mixture.plain, first * BLOCK_HOP, WINDOW_BLOCKS * BLOCK_HOP), stillHere);
    const blocks = Array.from({ length: Math.min(WINDOW_BLOCKS, blockCount - first) }, (_, index) => first + index);
    const unheard = blocks.filter((block) => !heard.has(block));
    // An edit most likely follows a use. Otherwise a copy shows best where all else pauses.
    const afterUses = unheard.filter((block) => heard.has(block - 1));
    const lastSpeed = tracks.at(-1)?.readings.at(-1)?.speed;
    const gaps = afterUses.map((block) => block + Number(block + 2 < blockCount && !heard.has(block + 2)));
    for (const block of gaps.length > 0 ? gaps : [quietest(mixture.plain, unheard)])
      if (block !== undefined) pursue(scan(block, lastSpeed ? [lastSpeed] : []), stillHere);
  }
  return tracks;
}

function quietest(audio: AudioReader, blocks: number[]): number | undefined {
  const levelOf = (block: number): number => {
    const [samples] = audio.read((block - 1) * BLOCK_HOP, 2 * BLOCK_HOP);
    const isWhole = block > 1 && (block + 2) * BLOCK_HOP < audio.sampleCount;
    return (isWhole && innerProduct(samples, samples)) || Number.MAX_VALUE;
  };
  return blocks.map((block) => [block, levelOf(block)]).sort((a, b) => a[1] - b[1])[0]?.[0];
}
