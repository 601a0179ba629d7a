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

/** The landmarks of key k, as pairs of a frame and a bin, lie from starts[k] to starts[k + 1]. */
export interface LandmarkIndex {
  readonly starts: Int32Array;
  readonly pairs: Float64Array;
  /** Of the reference. */
  readonly frameCount: number;
}

const BIN_STEP_CELL = 1.5;
export const FRAME_STEP_CELL = 2;
const BIN_STEP_CELLS = Math.ceil((2.2 * MAX_BIN_STEP) / BIN_STEP_CELL) + 2;
const FRAME_STEP_CELLS = Math.ceil((1.1 * MAX_FRAME_STEP) / FRAME_STEP_CELL) + 2;
const KEY_COUNT = LANDMARK_BINS * BIN_STEP_CELLS * FRAME_STEP_CELLS;
/** A key remembers this many landmarks, evenly drawn. That bounds both the index and the work of a look-up. */
export const MOST_PER_KEY = 48;
const CHUNK_FRAMES = 1024;

export function indexLandmarks(reference: AudioReader, onProgress: OnProgress): LandmarkIndex {
  const frameCount = Math.ceil(reference.sampleCount / LANDMARK_HOP_SAMPLES);
  const seen = new Uint32Array(KEY_COUNT);
  /** For each key, pairs of a frame and a bin. */
  const kept = new Array<number[] | undefined>(KEY_COUNT).fill(undefined);
  for (let first = 0; first < frameCount; first += CHUNK_FRAMES) {
    keepEvenly(kept, seen, landmarksIn(reference, first, Math.min(CHUNK_FRAMES, frameCount - first)));
    onProgress(first / frameCount);
  }
  return indexOf(kept, frameCount);
}

export function keyOf(bin: number, binStep: number, frameStepCell: number): number {
  const binStepCell = Math.round((binStep + 1.1 * MAX_BIN_STEP) / BIN_STEP_CELL);
  return (bin * BIN_STEP_CELLS + binStepCell) * FRAME_STEP_CELLS + frameStepCell;
}

function keepEvenly(kept: (number[] | undefined)[], seen: Uint32Array, landmarks: readonly Landmark[]): void {
  for (const { frame, bin, frameStep, binStep } of landmarks) {
    const key = keyOf(Math.round(bin), binStep, Math.round(frameStep / FRAME_STEP_CELL));
    const count = seen[key]++;
    const slot = count < MOST_PER_KEY ? count : Math.floor(((frame * 0.618034 * key) % 1) * (count + 1));
    if (slot < 0 || slot >= MOST_PER_KEY) continue;
    kept[key] ??= [];
    kept[key][2 * slot] = frame;
    kept[key][2 * slot + 1] = bin;
  }
}

function indexOf(kept: readonly (number[] | undefined)[], frameCount: number): LandmarkIndex {
  const starts = new Int32Array(KEY_COUNT + 1);
  for (let key = 0; key < KEY_COUNT; key++) starts[key + 1] = starts[key] + (kept[key]?.length ?? 0);
  const pairs = new Float64Array(starts[KEY_COUNT]);
  for (let key = 0; key < KEY_COUNT; key++) if (kept[key]) pairs.set(kept[key] as number[], starts[key]);
  return { starts, pairs, frameCount };
}
