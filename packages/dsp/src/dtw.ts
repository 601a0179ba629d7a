import { columnRange, type Matrix, zeros } from '@sunder/kernels/matrix';
import { multiply } from '@sunder/kernels/multiply';

/** For each frame of the target, the frames of the guide that a path may use. */
export interface Corridor {
  readonly first: Int32Array;
  /** One past the last. Neither array ever falls. */
  readonly end: Int32Array;
}

export interface DtwProblem {
  /** Features × frames. The similarity of two frames is their inner product, and should be zero on average. */
  readonly target: Matrix;
  readonly guide: Matrix;
  /** For each frame of the guide, the cost of holding it or of skipping one frame to reach it. */
  readonly stiffness: Float32Array;
  readonly corridor?: Corridor;
}

export interface DtwPath {
  /** The similarities along the path, less the cost of its steps. */
  readonly score: number;
  readonly firstTargetFrame: number;
  /** The guide's frame for each frame of the target from there on. */
  readonly guideFrames: Int32Array;
}

const BLOCK_FRAMES = 64;
const DOUBLE_SKIP_COST = 2.5;
const START = 255;

/**
 * Dynamic time warping, open at both ends: the best path that enters where either sequence starts and leaves where
 * either ends. Each frame of the target advances the guide by 0 to 3 frames. It keeps one byte for each cell.
 */
export function dtw(problem: DtwProblem, onProgress?: (fraction: number) => void): DtwPath {
  const { target, guide, stiffness } = problem;
  const { first, end } = problem.corridor ?? {
    first: new Int32Array(target.columns),
    end: new Int32Array(target.columns).fill(guide.columns),
  };
  const offsets = new Float64Array(target.columns + 1);
  for (let frame = 0; frame < target.columns; frame++) offsets[frame + 1] = offsets[frame] + end[frame] - first[frame];
  const steps = new Uint8Array(offsets[target.columns]);

  // Guide frame m is at index m + 3, so that the longest step never reads before the start.
  let previous = new Float64Array(guide.columns + 3).fill(-Infinity);
  let current = previous.slice();
  let best = { score: -Infinity, frame: 0, guideFrame: 0 };
  for (let blockStart = 0; blockStart < target.columns; blockStart += BLOCK_FRAMES) {
    onProgress?.(blockStart / target.columns);
    const blockFrames = Math.min(BLOCK_FRAMES, target.columns - blockStart);
    const lowest = first[blockStart];
    const similarity = zeros(end[blockStart + blockFrames - 1] - lowest, blockFrames);
    if (similarity.rows === 0) continue;
    const [guidePart, targetPart] = [
      columnRange(guide, lowest, similarity.rows),
      columnRange(target, blockStart, blockFrames),
    ];
    multiply(similarity, guidePart, targetPart, { transposeA: true });

    for (let frame = blockStart; frame < blockStart + blockFrames; frame++) {
      const similarityAt = (frame - blockStart) * similarity.stride - lowest;
      const stepAt = offsets[frame] - first[frame];
      if (frame >= 2) current.fill(-Infinity, first[frame - 2] + 3, first[frame] + 3);
      for (let at = first[frame]; at < end[frame]; at++) {
        let score = previous[at + 2];
        let step = 1;
        const held = previous[at + 3] - stiffness[at];
        const skipped = previous[at + 1] - stiffness[at];
        const skippedTwo = previous[at] - DOUBLE_SKIP_COST * stiffness[at];
        if (held > score) {
          score = held;
          step = 0;
        }
        if (skipped > score) {
          score = skipped;
          step = 2;
        }
        if (skippedTwo > score) {
          score = skippedTwo;
          step = 3;
        }
        if ((frame === 0 || at === 0) && score < 0) {
          score = 0;
          step = START;
        }
        score += similarity.data[similarityAt + at];
        current[at + 3] = score;
        steps[stepAt + at] = step;
        if ((frame === target.columns - 1 || at === guide.columns - 1) && score > best.score)
          best = { score, frame, guideFrame: at };
      }
      [previous, current] = [current, previous];
    }
  }
  if (best.score === -Infinity) throw new RangeError('dtw: no path leads through the corridor.');

  const backwards = [best.guideFrame];
  let frame = best.frame;
  for (let at = best.guideFrame; steps[offsets[frame] + at - first[frame]] !== START; frame--) {
    at -= steps[offsets[frame] + at - first[frame]];
    backwards.push(at);
  }
  return { score: best.score, firstTargetFrame: frame, guideFrames: Int32Array.from(backwards.reverse()) };
}
