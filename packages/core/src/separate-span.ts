import type { CostCurve } from '@sunder/contracts/findings';
import { REST } from '@sunder/contracts/names';
import type { Span } from '@sunder/dsp/audio';
import type { Inputs, OnProgress } from './inputs.ts';
import type { Plan } from './plan.ts';

export interface SpanResult {
  /** stems[s][channel], in the order of `plan.stemNames`, each as long as the span. */
  readonly stems: Float32Array[][];
  readonly costs: CostCurve[];
}

/** Separates one stretch of the mixture, which is held in memory. The result depends on the arguments alone. */
export function separateSpan(plan: Plan, inputs: Inputs, span: Span, onProgress: OnProgress): SpanResult {
  const mixture = inputs.mixture.read(span.startSample, span.sampleCount);
  onProgress(1);
  const silence = (): Float32Array[] => mixture.map(() => new Float32Array(span.sampleCount));
  return { stems: plan.stemNames.map((name) => (name === REST ? mixture : silence())), costs: [] };
}
