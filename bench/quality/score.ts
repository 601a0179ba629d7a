import type { Inputs } from '@sunder/core/inputs';
import type { AudioReader } from '@sunder/dsp/audio';

/** A mixture with its references, and the true stems of those that count. */
export interface Trial {
  readonly inputs: Inputs;
  readonly truths: Record<string, AudioReader>;
  readonly rest: boolean;
}

const SILENT_STEM_DB = -60;

/** The lower of the SDR and the scale-invariant SDR, so that neither a wrong level nor a quieter mixture earns anything. */
export function stemScoreDb(truth: AudioReader, estimate: AudioReader): number {
  return Math.min(...Object.values(distortionRatiosDb(truth, estimate)));
}

export function distortionRatiosDb(
  truth: AudioReader,
  estimate: AudioReader,
): { plain: number; scaleInvariant: number } {
  const estimated = estimate.read(0, truth.sampleCount);
  let [truthEnergy, estimateEnergy, product] = [0, 0, 0];
  truth.read(0, truth.sampleCount).forEach((samples, channel) => {
    for (let at = 0; at < samples.length; at++) {
      truthEnergy += samples[at] ** 2;
      estimateEnergy += estimated[channel][at] ** 2;
      product += samples[at] * estimated[channel][at];
    }
  });
  if (estimateEnergy === 0) return { plain: SILENT_STEM_DB, scaleInvariant: SILENT_STEM_DB };
  const plain = truthEnergy / (truthEnergy - 2 * product + estimateEnergy);
  const scaleInvariant = product ** 2 / (truthEnergy * estimateEnergy - product ** 2);
  return { plain: 10 * Math.log10(plain), scaleInvariant: 10 * Math.log10(scaleInvariant) };
}
