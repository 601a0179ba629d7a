import type { CostCurve } from '@sunder/contracts/findings';
import { kernelSourcesOf } from '@sunder/contracts/model/kernel-sources';
import { remainderStemOf, stemOfSource } from '@sunder/contracts/model/outline';
import { type AudioReader, type Span, withChannelCount } from '@sunder/dsp/audio';
import { addSamples } from '@sunder/kernels/samples';
import { conformCopy } from './copies/conform-copy.ts';
import { estimateCopies } from './copies/estimate-copies.ts';
import { type Inputs, type OnProgress, progressWithin } from './inputs.ts';
import { kernelStems } from './kam/kernel-stems.ts';
import { instantiate, releaseInstance } from './model/instance.ts';
import { maskedStems } from './model/masks.ts';
import { releaseReferenceSamples } from './model/recording.ts';
import { collectStream } from './online/stream-separation.ts';
import type { Plan } from './plan.ts';
import { runStages } from './run-stages.ts';
import { wienerStems } from './spatial/wiener.ts';
import { referenceAudio } from './survey.ts';
import { conformWarp } from './warps/conform-warp.ts';

export interface SpanResult {
  /** stems[s][channel], in the order of `plan.stemNames`, each as long as the span. */
  readonly stems: Float32Array[][];
  readonly costs: CostCurve[];
}

/** Sounds by the name of their stem. */
interface Parts {
  readonly stems: Readonly<Record<string, Float32Array[]>>;
  readonly costs: CostCurve[];
}

/**
 * Separates one stretch of the mixture, which is held in memory. The result depends on the arguments alone.
 * Each step takes its sounds out of what the last one left, and one stem takes all that remains, so the stems sum.
 */
export function separateSpan(plan: Plan, inputs: Inputs, span: Span, onProgress: OnProgress): SpanResult {
  const { model, stemNames, locations } = plan;
  if (model.online) return collectStream(plan, inputs, span, onProgress);
  const remainder = inputs.mixture.read(span.startSample, span.sampleCount);
  const stems = new Map<string, Float32Array[]>();
  const costs: CostCurve[] = [];
  const give = (name: string, channels: Float32Array[]): void => {
    const earlier = stems.get(name);
    if (earlier) addChannels(earlier, channels, 1);
    else stems.set(name, channels);
  };
  const takeOut = (parts: Parts): void => {
    costs.push(...parts.costs);
    for (const [name, channels] of Object.entries(parts.stems)) {
      addChannels(remainder, channels, -1);
      give(name, channels);
    }
  };

  const sourceStems = [...new Set(Object.keys(model.sources).map((name) => stemOfSource(model, name)))];
  const remainderStem = remainderStemOf(model);
  const fittedStems = sourceStems.filter((name) => name !== remainderStem);
  const hasCopies = Object.keys(model.copies).length > 0;
  const copiesShare = hasCopies ? (fittedStems.length > 0 ? 0.5 : 1) : 0;

  takeOut(conformedParts(plan, inputs, span));
  if (hasCopies) {
    const problem = { copies: model.copies, locations, inputs, span };
    takeOut(estimateCopies(problem, progressWithin(onProgress, 0, copiesShare)));
  }
  if (fittedStems.length > 0) {
    takeOut(fittedParts(plan, inputs, span, remainder, fittedStems, progressWithin(onProgress, copiesShare, 1)));
  }
  give(remainderStem, remainder);
  onProgress(1);
  const silence = (): Float32Array[] => remainder.map(() => new Float32Array(span.sampleCount));
  return { stems: stemNames.map((name) => stems.get(name) ?? silence()), costs };
}

function conformedParts({ model, locations, warps }: Plan, inputs: Inputs, span: Span): Parts {
  const entries = Object.entries(model.conformed ?? {}).map(([name, { reference, warp }]) => {
    const audio = referenceAudio(inputs).get(reference) as AudioReader;
    const channels =
      warp === undefined ? conformCopy(audio, locations[reference], span) : conformWarp(audio, warps[warp], span);
    return [name, withChannelCount(channels, inputs.mixture.channelCount)];
  });
  return { stems: Object.fromEntries(entries), costs: [] };
}

function fittedParts(
  { model, locations, warps, maxModelValues }: Plan,
  inputs: Inputs,
  span: Span,
  mixture: readonly Float32Array[],
  names: readonly string[],
  onProgress: OnProgress,
): Parts {
  const excerpt = { mixture, span, references: referenceAudio(inputs), locations, warps };
  const { sampleRateHz } = inputs.mixture;
  const options = { sampleRateHz, seed: model.seed ?? 0, maxModelValues };
  const named = (stems: Float32Array[][]): Parts['stems'] =>
    Object.fromEntries(names.map((name, index) => [name, stems[index]]));
  if (kernelSourcesOf(model).length > 0)
    return { stems: named(kernelStems(model, mixture, names, options, onProgress)), costs: [] };
  const instance = instantiate(model, excerpt, options);
  releaseReferenceSamples(model, instance.recordings);
  const { costs, mixtureFit } = runStages(instance, progressWithin(onProgress, 0, 0.95));
  const stems = mixtureFit ? wienerStems(instance, mixtureFit, names) : maskedStems(instance, names);
  releaseInstance(instance);
  return { stems: named(stems), costs };
}

function addChannels(into: readonly Float32Array[], channels: readonly Float32Array[], gain: number): void {
  for (const [channel, samples] of into.entries()) addSamples(samples, channels[channel], gain);
}
