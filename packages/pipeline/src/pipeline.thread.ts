import { type ErrorCode, SunderError } from '@sunder/contracts/errors';
import type { Spec } from '@sunder/contracts/spec';
import type { Inputs } from '@sunder/core/inputs';
import type { DecodedJob, JobPlan, SegmentResult } from './job.ts';
import { openInputs } from './open-inputs.ts';
import { planJob } from './plan-job.ts';
import { type PlanningResult, type PlanningStep, runPlanningStep } from './planning-step.ts';
import { separateSegment } from './separate-segment.ts';

export type Step = { readonly decoded: DecodedJob } & (
  | { readonly spec: Spec }
  | { readonly jobPlan: JobPlan; readonly index: number }
);

export interface Task<Work = Step> {
  readonly step: Work;
  readonly workFolder: string;
  /** One shared number, which the caller polls. */
  readonly progress: Float32Array;
}

/** An error loses its code on the way out of a thread, so a refusal travels as a value. */
export type Outcome =
  { readonly result: JobPlan | PlanningResult | SegmentResult } | { readonly code: ErrorCode; readonly detail: string };

/** A thread serves one job. Its planning steps share their readers, and so the signals that searches derive from them. */
let planningInputs: Inputs | undefined;

export default function runStep({ step, workFolder, progress }: Task<Step | PlanningStep>): Outcome {
  const onProgress = (fraction: number): void => {
    progress[0] = fraction;
  };
  try {
    if ('answers' in step) {
      planningInputs ??= openInputs(step.decoded, workFolder);
      return { result: runPlanningStep(step, planningInputs, onProgress) };
    }
    planningInputs = undefined;
    if ('spec' in step) return { result: planJob(step.decoded, step.spec, workFolder, onProgress) };
    return { result: separateSegment(step.decoded, step.jobPlan, step.index, workFolder, onProgress) };
  } catch (error) {
    if (error instanceof SunderError) return { code: error.code, detail: error.message };
    throw error;
  }
}
