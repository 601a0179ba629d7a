import { blur } from '@sunder/dsp/smooth';
import { type Framing, inverseStft, stft } from '@sunder/dsp/stft';
import { complexZeros } from '@sunder/kernels/matrix';
import { crossPower } from './spectra.ts';

/** The signal that a mixture and its aligned versions share, where each also holds a sound of its own. */
export function commonSignal(mixture: Float32Array, versions: Float32Array[], framing: Framing): Float32Array {
  const spectra = [mixture, ...versions].map((samples) => stft(samples, framing));
  const powers = spectra.map((spectrum) => blur(crossPower(spectrum), 1, 1).data);
  const shared = blur(crossPower(spectra[0], spectra[1]), 1, 1).data;
  const out = complexZeros(spectra[0].real.rows, spectra[0].real.columns);
  for (let at = 0; at < shared.length; at++) {
    const common = Math.max(1e-20, Math.min(shared[at], ...powers.map((power) => power[at])));
    let precision = 1 / common;
    for (const [index, { real, imaginary }] of spectra.entries()) {
      const weight = 1 / (Math.max(0, powers[index][at] - common) + 0.01 * common);
      precision += weight;
      out.real.data[at] += weight * real.data[at];
      out.imaginary.data[at] += weight * imaginary.data[at];
    }
    out.real.data[at] /= precision;
    out.imaginary.data[at] /= precision;
  }
  return inverseStft(out, framing, mixture.length);
}
