import type { CostCurve } from '@sunder/contracts/findings';
import type { CopyConfig } from '@sunder/contracts/model/copies';
import type { Span } from '@sunder/dsp/audio';
import { framingFor } from '@sunder/dsp/stft';
import { type Inputs, type OnProgress, progressWithin } from '../inputs.ts';
import { commonSignal } from './common-signal.ts';
import { fitUses } from './fit-uses.ts';
import type { CopyLocation } from './location.ts';
import { addSamples } from './spectra.ts';
import { UseFit } from './use-fit.ts';

export interface CopyTask {
  readonly copies: Record<string, CopyConfig>;
  /** By the reference's id. */
  readonly locations: Record<string, CopyLocation>;
  readonly inputs: Inputs;
  readonly span: Span;
  /** Nothing here is drawn at random, so it changes nothing. */
  readonly seed?: number;
}

export interface CopyEstimates {
  readonly stems: Record<string, Float32Array[]>;
  readonly costs: CostCurve[];
}

const MARGIN_SECONDS = 1;

/** The image of each copy in a span of the mixture. */
export function estimateCopies({ copies, locations, inputs, span }: CopyTask, onProgress: OnProgress): CopyEstimates {
  const rateHz = inputs.mixture.sampleRateHz;
  const left = inputs.mixture.read(span.startSample, span.sampleCount);
  const silence = (): Float32Array[] => left.map(() => new Float32Array(span.sampleCount));
  const framing = framingFor(rateHz, 0.046, 0.5);
  const fitsOf = (id: string, residual: Float32Array[], hasOwnSounds: boolean): UseFit[] =>
    inputs.references
      .filter((reference) => reference.id === id)
      .flatMap(({ audio }) =>
        (locations[id]?.pieces ?? []).flatMap((piece) => {
          const start = Math.max(0, Math.round((piece.startSeconds - MARGIN_SECONDS) * rateHz) - span.startSample);
          const end = Math.min(
            span.sampleCount,
            Math.round((piece.endSeconds + MARGIN_SECONDS) * rateHz) - span.startSample,
          );
          if (end <= start) return [];
          const part = residual.map((channel) => channel.subarray(start, end));
          const startSample = span.startSample + start;
          return [new UseFit({ reference: audio, piece, startSample, residual: part, framing, hasOwnSounds })];
        }),
      );
  const imageOf = (fits: UseFit[]): Float32Array[] => {
    const image = silence();
    for (const fit of fits)
      for (const [channel, samples] of fit.image.entries())
        addSamples(image[channel].subarray(fit.setup.startSample - span.startSample), samples);
    return image;
  };

  const entries = Object.entries(copies);
  const stems = entries.map(([name, config], index): [string, Float32Array[]] => {
    const onCopy = progressWithin(onProgress, index / entries.length, (index + 1) / entries.length);
    if (config.kind === 'recording') {
      const fits = config.references.flatMap((id) => fitsOf(id, left, false));
      fitUses(fits, config.rounds, onCopy);
      return [name, imageOf(fits)];
    }
    const versions = config.references.map((id) => {
      const fits = fitsOf(
        id,
        left.map((channel) => channel.slice()),
        true,
      );
      fitUses(fits, config.rounds, () => onCopy(0));
      return imageOf(fits);
    });
    const stem = silence();
    for (const [channel, samples] of left.entries()) {
      const heard = versions.map((version) => version[channel]);
      for (const seconds of config.maskFrameSeconds)
        addSamples(
          stem[channel],
          commonSignal(samples, heard, framingFor(rateHz, seconds, 0.75)),
          1 / config.maskFrameSeconds.length,
        );
      addSamples(samples, stem[channel], -1);
    }
    return [name, stem];
  });
  onProgress(1);
  return { stems: Object.fromEntries(stems), costs: [] };
}
