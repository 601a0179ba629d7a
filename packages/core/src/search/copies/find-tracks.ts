import type { AudioReader } from '@sunder/dsp/audio';
import { energyOf } from '@sunder/kernels/samples';
import type { OnProgress } from '../../inputs.ts';
import type { FindSeeds, Seed } from '../fingerprint/seeds.ts';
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
import type { Pairs, Reading } from './probe.ts';
import { scannerOf } from './scan.ts';

const WINDOW_BLOCKS = 10;
/** A glimpse takes in every third window, or more in a short mixture, and scans this many blocks. */
const GLIMPSE_STEP = 3;
const FEWEST_GLIMPSED_WINDOWS = 4;
const GLIMPSE_SCANS = 3;

export interface CopySearch extends Pairs {
  readonly findSeeds: FindSeeds;
}

/** Whether some of the mixture shows a sign of the reference. It costs a fraction of `findTracks`. */
export function glimpsesTrack({ plain, pair, findSeeds }: CopySearch, onStep: () => void): boolean {
  const blocks = Array.from({ length: blockCountOf(plain.mixture) }, (_, block) => block);
  const windowCount = Math.floor(blocks.length / WINDOW_BLOCKS / FEWEST_GLIMPSED_WINDOWS);
  const step = WINDOW_BLOCKS * Math.max(1, Math.min(GLIMPSE_STEP, windowCount));
  const confirms = (seeds: Seed[]): boolean =>
    seeds.slice(0, 2).some((seed, rank) => confirmSeed(pair, seed, rank > 0 ? 0 : 2));
  for (let first = 0; first < blocks.length; first += step) {
    onStep();
    if (confirms(findSeeds(plain.mixture, first * BLOCK_HOP, WINDOW_BLOCKS * BLOCK_HOP))) return true;
  }
  const scanner = scannerOf(pair, GLIMPSE_SCANS, [1]);
  const firsts = Array.from({ length: GLIMPSE_SCANS }, (_, part) => Math.floor((part * blocks.length) / GLIMPSE_SCANS));
  const isFound = firsts.some((first) =>
    confirms(scanner.scan(quietest(plain.mixture, blocks.slice(first, first + 2 * WINDOW_BLOCKS)), [])),
  );
  scanner.release();
  return isFound;
}

/** Every alignment of the reference that the mixture bears out. Music that repeats itself gives rivals. */
export function findTracks({ plain, pair, findSeeds }: CopySearch, onProgress: OnProgress): Track[] {
  const blockCount = blockCountOf(plain.mixture);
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

  const scanner = scannerOf(pair, Math.ceil(blockCount / WINDOW_BLOCKS));
  for (let first = 0; first < blockCount; first += WINDOW_BLOCKS) {
    const stillHere = (): void => onProgress(first / blockCount);
    stillHere();
    pursue(findSeeds(plain.mixture, first * BLOCK_HOP, WINDOW_BLOCKS * BLOCK_HOP), stillHere);
    const blocks = Array.from({ length: Math.min(WINDOW_BLOCKS, blockCount - first) }, (_, index) => first + index);
    const unheard = blocks.filter((block) => !heard.has(block));
    // An edit most likely follows a use. Otherwise a copy shows best where all else pauses.
    const afterUses = unheard.filter((block) => heard.has(block - 1));
    const lastSpeed = tracks.at(-1)?.readings.at(-1)?.speed;
    const gaps = afterUses.map((block) => block + Number(block + 2 < blockCount && !heard.has(block + 2)));
    for (const block of gaps.length > 0 || unheard.length === 0 ? gaps : [quietest(plain.mixture, unheard)])
      pursue(scanner.scan(block, lastSpeed ? [lastSpeed] : []), stillHere);
  }
  scanner.release();
  return tracks;
}

function blockCountOf({ sampleCount }: AudioReader): number {
  return Math.ceil(sampleCount / BLOCK_HOP) + 1;
}

function quietest(audio: AudioReader, blocks: number[]): number {
  const levelOf = (block: number): number => {
    const [samples] = audio.read((block - 1) * BLOCK_HOP, 2 * BLOCK_HOP);
    const isWhole = block > 1 && (block + 2) * BLOCK_HOP < audio.sampleCount;
    return (isWhole && energyOf(samples)) || Number.MAX_VALUE;
  };
  return blocks.map((block) => [block, levelOf(block)]).sort((a, b) => a[1] - b[1])[0][0];
}
