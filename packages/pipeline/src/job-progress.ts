import type { Progress } from '@sunder/contracts/progress';

/** The part of a job's progress that each step covers. */
const STEP_SPANS = { decode: [0, 0.08], align: [0.08, 0.25], fit: [0.25, 0.96], encode: [0.96, 1] } as const;
export type JobStep = keyof typeof STEP_SPANS;

export function jobProgress(stage: JobStep, stepFraction: number): Progress {
  const [from, to] = STEP_SPANS[stage];
  return { stage, fraction: from + (to - from) * Math.min(1, Math.max(0, stepFraction || 0)) };
}
