import type { AudioReader } from '@sunder/dsp/audio';
import type { OnProgress } from '../inputs.ts';
import {
  LANDMARK_BINS,
  LANDMARK_HOP_SAMPLES,
  type Landmark,
  landmarksIn,
  MAX_BIN_STEP,
  MAX_FRAME_STEP,
} from './landmarks.ts';

/** A guess that the mixture plays this point of the reference, in samples of the search signals. */
export interface Seed {
  readonly mixtureSample: number;
  readonly referenceSample: number;
  /** Samples of the reference for each of the mixture. */
  readonly speed: number;
  readonly votes: number;
}

/** The best guesses for a stretch of the mixture, the best first. */
export type FindSeeds = (mixture: AudioReader, startSample: number, sampleCount: number) => Seed[];

const MAX_SPEED_ERROR = 0.06;
const BIN_STEP_CELL = 1.5;
const FRAME_STEP_CELL = 2;
const BIN_STEP_CELLS = Math.ceil((2.2 * MAX_BIN_STEP) / BIN_STEP_CELL) + 2;
const FRAME_STEP_CELLS = Math.ceil((1.1 * MAX_FRAME_STEP) / FRAME_STEP_CELL) + 2;
/** A key remembers this many landmarks, evenly drawn. That bounds both the index and the work of a look-up. */
const MOST_PER_KEY = 48;
const CHUNK_FRAMES = 1024;

const OFFSET_CELL_FRAMES = 3;
const SPEED_CELL = 0.01;
const SPEED_CELLS = Math.round((2 * MAX_SPEED_ERROR) / SPEED_CELL) + 2;
const FEWEST_VOTES = 7;
const MOST_SEEDS = 8;

interface Vote {
  readonly landmark: Landmark;
  readonly referenceFrame: number;
  readonly speed: number;
}

export function indexLandmarks(reference: AudioReader, onProgress: OnProgress): FindSeeds {
  const frameCount = Math.ceil(reference.sampleCount / LANDMARK_HOP_SAMPLES);
  const keyCount = LANDMARK_BINS * BIN_STEP_CELLS * FRAME_STEP_CELLS;
  const seen = new Uint32Array(keyCount);
  /** For each key, pairs of a frame and a bin. */
  const entries = new Array<number[] | undefined>(keyCount).fill(undefined);
  for (let first = 0; first < frameCount; first += CHUNK_FRAMES) {
    const landmarks = landmarksIn(reference, first, Math.min(CHUNK_FRAMES, frameCount - first));
    for (const { frame, bin, frameStep, binStep } of landmarks) {
      const key = keyOf(Math.round(bin), binStep, Math.round(frameStep / FRAME_STEP_CELL));
      const count = seen[key]++;
      const slot = count < MOST_PER_KEY ? count : Math.floor(((frame * 0.618034 * key) % 1) * (count + 1));
      if (slot < 0 || slot >= MOST_PER_KEY) continue;
      entries[key] ??= [];
      entries[key][2 * slot] = frame;
      entries[key][2 * slot + 1] = bin;
    }
    onProgress(first / frameCount);
  }

  const forEachVote = (landmarks: Landmark[], visit: (at: Landmark, frame: number, speed: number) => void): void => {
    for (const landmark of landmarks) {
      const highest = Math.min(LANDMARK_BINS - 1, Math.round(landmark.bin / (1 - MAX_SPEED_ERROR)));
      for (let bin = Math.round(landmark.bin / (1 + MAX_SPEED_ERROR)); bin <= highest; bin++) {
        const ratio = Math.max(0.93, Math.min(1.07, landmark.bin / bin));
        const lower = keyOf(bin, landmark.binStep / ratio, Math.floor((landmark.frameStep * ratio) / FRAME_STEP_CELL));
        for (let key = lower; key <= lower + 1; key++) {
          const list = entries[key];
          for (let at = 0; list && at < list.length; at += 2) {
            const speed = landmark.bin / list[at + 1];
            if (Math.abs(speed - 1) < MAX_SPEED_ERROR) visit(landmark, list[at], speed);
          }
        }
      }
    }
  };

  let tally = new Uint16Array(0);
  return (mixture, startSample, sampleCount) => {
    const firstFrame = Math.round(startSample / LANDMARK_HOP_SAMPLES);
    const windowFrames = Math.round(sampleCount / LANDMARK_HOP_SAMPLES);
    const landmarks = landmarksIn(mixture, firstFrame, windowFrames);
    const cellCount = (Math.ceil((frameCount + 2 * windowFrames) / OFFSET_CELL_FRAMES) + 8) * SPEED_CELLS;
    if (tally.length < cellCount) tally = new Uint16Array(cellCount);
    const cellOf = ({ frame }: Landmark, referenceFrame: number, speed: number): number => {
      const atCentre = referenceFrame + speed * (firstFrame + windowFrames / 2 - frame);
      const offsetCell = Math.floor((atCentre + windowFrames) / OFFSET_CELL_FRAMES) + 3;
      return offsetCell * SPEED_CELLS + Math.floor((speed - 1 + MAX_SPEED_ERROR) / SPEED_CELL) + 1;
    };
    // A vote counts in the four squares of 2 × 2 cells that hold it, so that no border splits a cluster.
    const corners = [0, 1, SPEED_CELLS, SPEED_CELLS + 1];
    const popular: number[] = [];
    forEachVote(landmarks, (landmark, referenceFrame, speed) => {
      const cell = cellOf(landmark, referenceFrame, speed);
      for (const corner of corners) if (++tally[cell - corner] === FEWEST_VOTES) popular.push(cell - corner);
    });
    const winners: number[] = [];
    for (const square of popular.sort((a, b) => tally[b] - tally[a])) {
      if (winners.every((winner) => Math.abs(winner - square) > 2.5 * SPEED_CELLS)) winners.push(square);
      if (winners.length === MOST_SEEDS) break;
    }
    const clusters = winners.map((): Vote[] => []);
    const clusterOf = new Map(winners.flatMap((square, at) => corners.map((step) => [square + step, clusters[at]])));
    tally.fill(0);
    for (const cell of clusterOf.keys()) tally[cell] = 1;
    forEachVote(landmarks, (landmark, referenceFrame, speed) => {
      const cell = cellOf(landmark, referenceFrame, speed);
      if (tally[cell]) clusterOf.get(cell)?.push({ landmark, referenceFrame, speed });
    });
    for (const cell of clusterOf.keys()) tally[cell] = 0;
    return clusters.map(seedOf);
  };
}

function keyOf(bin: number, binStep: number, frameStepCell: number): number {
  const binStepCell = Math.round((binStep + 1.1 * MAX_BIN_STEP) / BIN_STEP_CELL);
  return (bin * BIN_STEP_CELLS + binStepCell) * FRAME_STEP_CELLS + frameStepCell;
}

/** The votes are in the order of time. The seed stands where they are densest. */
function seedOf(votes: Vote[]): Seed {
  const weighted = votes
    .map(({ speed, landmark }) => ({ speed, weight: landmark.bin }))
    .sort((a, b) => a.speed - b.speed);
  let remaining = weighted.reduce((sum, { weight }) => sum + weight, 0) / 2;
  let middle = -1;
  while (remaining > 0) remaining -= weighted[++middle].weight;
  const { speed } = weighted[middle];

  const frames = votes.map(({ landmark }) => landmark.frame + landmark.frameStep / 2).sort((a, b) => a - b);
  const third = Math.floor(frames.length / 3);
  let densest = 0;
  for (let at = 1; at + third < frames.length; at++)
    if (frames[at + third] - frames[at] < frames[densest + third] - frames[densest]) densest = at;
  const frame = frames[densest + (third >> 1)];
  const guesses = votes
    .map((vote) => vote.referenceFrame + speed * (frame - vote.landmark.frame))
    .sort((a, b) => a - b);
  return {
    mixtureSample: frame * LANDMARK_HOP_SAMPLES,
    referenceSample: guesses[guesses.length >> 1] * LANDMARK_HOP_SAMPLES,
    speed,
    votes: votes.length,
  };
}
