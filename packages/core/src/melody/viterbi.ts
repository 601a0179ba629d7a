import type { Matrix } from '@sunder/kernels/matrix';

export interface PitchPath {
  readonly score: number;
  readonly pitches: Int32Array;
}

/** The path through `gains` (pitches × frames) with the greatest sum, less `stepCost` a step and at most `leapCost`. */
export function bestPitchPath(gains: Matrix, stepCost: number, leapCost: number): PitchPath {
  const { rows, columns } = gains;
  const origins = new Uint16Array(rows * columns);
  const scores = new Float64Array(rows);
  let best = 0;
  for (let frame = 0; frame < columns; frame++) {
    // The cost is linear in the distance, so one sweep up and one down find each pitch's best origin.
    sweepUp(scores, origins, frame * rows, stepCost, best, scores[best] - leapCost);
    sweepDown(scores, origins, frame * rows, stepCost);
    best = addAndFindBest(scores, gains.data, frame * rows);
  }
  const pitches = new Int32Array(columns);
  for (let frame = columns - 1, pitch = best; frame >= 0; frame--) {
    pitches[frame] = pitch;
    pitch = origins[frame * rows + pitch];
  }
  return { score: scores[best], pitches };
}

function sweepUp(
  scores: Float64Array,
  origins: Uint16Array,
  at: number,
  stepCost: number,
  best: number,
  afterLeap: number,
): void {
  for (let pitch = 0; pitch < scores.length; pitch++) {
    let score = scores[pitch];
    let origin = pitch;
    if (afterLeap > score) {
      score = afterLeap;
      origin = best;
    }
    if (pitch > 0 && scores[pitch - 1] - stepCost > score) {
      score = scores[pitch - 1] - stepCost;
      origin = origins[at + pitch - 1];
    }
    scores[pitch] = score;
    origins[at + pitch] = origin;
  }
}

function sweepDown(scores: Float64Array, origins: Uint16Array, at: number, stepCost: number): void {
  for (let pitch = scores.length - 2; pitch >= 0; pitch--) {
    if (scores[pitch + 1] - stepCost <= scores[pitch]) continue;
    scores[pitch] = scores[pitch + 1] - stepCost;
    origins[at + pitch] = origins[at + pitch + 1];
  }
}

function addAndFindBest(scores: Float64Array, gains: Float32Array, at: number): number {
  let best = 0;
  for (let pitch = 0; pitch < scores.length; pitch++) {
    scores[pitch] += gains[at + pitch];
    if (scores[pitch] > scores[best]) best = pitch;
  }
  return best;
}
