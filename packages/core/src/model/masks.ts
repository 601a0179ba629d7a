import { stemOfSource } from '@sunder/contracts/model/outline';
import { MIXTURE } from '@sunder/contracts/names';
import { inverseStft } from '@sunder/dsp/stft';
import { addScaled, divideEntries, raise } from '@sunder/kernels/entrywise';
import { type Matrix, zeros } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import { scaleSamples } from '@sunder/kernels/samples';
import { spreadRows } from './grid.ts';
import type { ModelInstance, RecordingObservation } from './instance.ts';
import type { Recording } from './recording.ts';
import { spectrogramOf } from './source.ts';

/** Where every source is silent, this shares a bin out evenly. It lies far under any floor. */
const LEAST_POWER = 1e-30;

/** The single-channel Wiener filter: each channel times Vⱼ / Σ Vⱼ′. Returns [stem][channel] for the stems named. */
export function maskedStems(instance: ModelInstance, stemNames: readonly string[]): Float32Array[][] {
  const { grid, excerpt } = instance;
  const mixture = instance.recordings.get(MIXTURE) as Recording;
  const masks = (instance.observations.get(MIXTURE) ?? []).map((observation) => masksOf(instance, observation));
  const spectra = mixture.spectra();
  const stems = stemNames.map((name) => {
    const byBin = masks.map((ofChannel) => spreadRows(grid, ofChannel.get(name) as Matrix));
    const channels = spectra.map((spectrum, channel) => {
      const samples = inverseStft(spectrum, grid.framing, excerpt.span.sampleCount, byBin[channel % byBin.length]);
      return scaleSamples(samples, 1 / mixture.gain);
    });
    release(...byBin);
    return channels;
  });
  release(...spectra);
  return stems;
}

function masksOf({ model }: ModelInstance, { target, sources }: RecordingObservation): Map<string, Matrix> {
  const total = zeros(target.rows, target.columns);
  const power = zeros(target.rows, target.columns);
  const masks = new Map<string, Matrix>();
  for (const source of sources) {
    const name = stemOfSource(model, source.name);
    if (!masks.has(name)) masks.set(name, zeros(target.rows, target.columns)).get(name)?.data.fill(LEAST_POWER);
    spectrogramOf([source], power);
    if (model.maskExponent !== model.exponent) raise(power, power, model.maskExponent / model.exponent);
    addScaled(masks.get(name) as Matrix, power, 1);
  }
  for (const mask of masks.values()) addScaled(total, mask, 1);
  for (const mask of masks.values()) divideEntries(mask, mask, total);
  return masks;
}
