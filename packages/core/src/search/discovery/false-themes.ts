// What repeats exactly and is no theme: line-up tone, and music that loops within one cue.
import type { AudioReader } from '@sunder/dsp/audio';
import { quantileOf } from '@sunder/dsp/quantile';
import { column } from '@sunder/kernels/matrix';
import { Scope } from '@sunder/kernels/memory';
import { indexOfPeak } from '@sunder/kernels/samples';
import {
  hullOf,
  type Stretch,
  secondsOf,
  sharedSecondsOf,
  totalSecondsOf,
  uncoveredPartsOf,
} from '../../timeline/stretches.ts';
import { FRAMES_A_SECOND, PEAKS, SILENT_POWER, spectrogramOf } from '../fingerprint/spectrogram.ts';

/** A frame is a pure tone where this share of its power lies within so many bins of its highest. */
const TONE = { share: 0.99, bins: 3 };
/** An ident steps through a few frequencies. A melody of pure tones has more. */
const MOST_TONE_PITCHES = 4;
/** Two uses closer than this are one cue, whatever lies between them. */
const TOUCHING_SECONDS = 0.5;
/** And two with more than this between them, loops aside, are not: a programme may have music from end to end. */
const LONGEST_CUE_GAP_SECONDS = 90;
/** The music has stopped where the floor of a stretch this long lies this far, in nepers of power, under the uses'. */
const PAUSE = { seconds: 2, drop: 1.4, stepSeconds: 0.5 };
/** The share of the time in which dialogue leaves a bin to whatever is under it. */
const FLOOR_QUANTILE = 0.2;
const FLOOR_BIN_STEP = 8;
const CONTEXT_FRAMES = 4;
const LONGEST_LOOK_SECONDS = 20;

/** Whether most of what sounds in a stretch is a sine wave, as in line-up tone and in channel idents. */
export function isTone(audio: AudioReader, stretch: Stretch): boolean {
  using scope = new Scope();
  const { power } = spectrogramOf(audio, ...framesOf(stretch), scope);
  const pitches: number[] = [];
  let soundingCount = 0;
  for (let frame = 0; frame < power.columns; frame++) {
    const bins = column(power, frame);
    const highest = indexOfPeak(bins);
    if (bins[highest] < 1e4 * SILENT_POWER) continue;
    soundingCount++;
    const near = bins.subarray(Math.max(0, highest - TONE.bins), highest + TONE.bins + 1);
    if (sumOf(near) > TONE.share * sumOf(bins)) pitches.push(highest);
  }
  return pitches.length >= soundingCount / 3 && new Set(pitches).size <= 2 * MOST_TONE_PITCHES;
}

/** Tells whether the music plays on from one stretch of a recording to another. */
export class Cues {
  readonly #audio: AudioReader;
  /** The stretches in which a passage runs straight into its own repeat. */
  readonly #loops: Stretch[];
  /** Of each pause's length, by the number of the step at which it starts. */
  readonly #floors = new Map<number, number>();

  /** `likes` are the pairs of stretches that seem to hold the same passage. */
  constructor(audio: AudioReader, likes: readonly (readonly [Stretch, Stretch])[]) {
    this.#audio = audio;
    this.#loops = likes
      .filter(
        ([a, b]) =>
          sharedSecondsOf(a, b) > -TOUCHING_SECONDS && Math.abs(a.startSeconds - b.startSeconds) > TOUCHING_SECONDS,
      )
      .map((pair) => hullOf(pair));
  }

  areOne(a: Stretch, b: Stretch): boolean {
    const gap = {
      startSeconds: Math.min(a.endSeconds, b.endSeconds),
      endSeconds: Math.max(a.startSeconds, b.startSeconds),
    };
    if (secondsOf(gap) < TOUCHING_SECONDS) return true;
    const unloopedSeconds = totalSecondsOf(uncoveredPartsOf(gap, this.#loops));
    if (unloopedSeconds > LONGEST_CUE_GAP_SECONDS) return false;
    const [first, second] = [a, b].map((use) => quantileOf(Float64Array.from(this.#floorsIn(firstPartOf(use))), 0.25));
    for (const floor of this.#floorsIn(gap)) if (floor < Math.min(first, second) - PAUSE.drop) return false;
    return true;
  }

  *#floorsIn(stretch: Stretch): Generator<number> {
    const first = Math.ceil(stretch.startSeconds / PAUSE.stepSeconds);
    const last = Math.floor((stretch.endSeconds - PAUSE.seconds) / PAUSE.stepSeconds);
    if (last < first) yield floorOf(this.#audio, stretch);
    for (let step = first; step <= last; step++) {
      const startSeconds = step * PAUSE.stepSeconds;
      const floor =
        this.#floors.get(step) ?? floorOf(this.#audio, { startSeconds, endSeconds: startSeconds + PAUSE.seconds });
      this.#floors.set(step, floor);
      yield floor;
    }
  }
}

/** The mean over bins of the level that each seldom falls below. */
function floorOf(audio: AudioReader, stretch: Stretch): number {
  using scope = new Scope();
  const [firstFrame, length] = framesOf(stretch);
  const { background } = spectrogramOf(audio, firstFrame - CONTEXT_FRAMES, length + 2 * CONTEXT_FRAMES, scope);
  const series = new Float64Array(length);
  const floors: number[] = [];
  for (let bin = PEAKS.firstBin; bin < PEAKS.endBin; bin += FLOOR_BIN_STEP) {
    for (let frame = 0; frame < length; frame++)
      series[frame] = background.data[(CONTEXT_FRAMES + frame) * background.rows + bin];
    floors.push(quantileOf(series, FLOOR_QUANTILE));
  }
  return floors.reduce((sum, floor) => sum + floor) / floors.length;
}

function firstPartOf({ startSeconds, endSeconds }: Stretch): Stretch {
  return { startSeconds, endSeconds: Math.min(endSeconds, startSeconds + LONGEST_LOOK_SECONDS) };
}

function framesOf(stretch: Stretch): [firstFrame: number, frameCount: number] {
  return [
    Math.round(stretch.startSeconds * FRAMES_A_SECOND),
    Math.ceil(secondsOf(firstPartOf(stretch)) * FRAMES_A_SECOND),
  ];
}

function sumOf(values: Float32Array): number {
  return values.reduce((sum, value) => sum + value, 0);
}
