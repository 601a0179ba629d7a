import { type Framing, inverseStft, stft } from '@sunder/dsp/stft';
import { addScaled, magnitudePower } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, column, complexZeros, copyOf, type Matrix, zeros } from '@sunder/kernels/matrix';
import { floats, release } from '@sunder/kernels/memory';
import { addSamples } from '@sunder/kernels/samples';
import { blurEntries, expectCommon } from '@sunder/kernels/waveform';

/** Another mix, aligned and filtered so that it holds the common signal just as the mixture does. */
export interface AlignedVersion {
  readonly samples: Float32Array;
  /** Zero for the samples of the mixture that it does not reach. */
  readonly gate: Float32Array;
}

export interface CommonSignalSettings {
  readonly framings: Framing[];
  readonly iterations: number;
  readonly onStep: () => void;
}

/** Far above any spectrum, and its square still fits a float. */
const UNKNOWN_DEVIATION = 1e15;

/**
 * The signal that a mixture and its versions share, where each also holds sounds of its own: o_j = y + n_j, with
 * variances that are smooth over time and frequency. EM finds them at each framing. Then the mean of the results, which
 * is better than any one, gives the variances for a last Wiener filter.
 */
export function commonSignal(
  mixture: Float32Array,
  versions: AlignedVersion[],
  { framings, iterations, onStep }: CommonSignalSettings,
): Float32Array {
  const pass = (guess: Float32Array | null): Float32Array => {
    const mean = floats(mixture.length);
    for (const framing of framings) {
      const heard = [mixture, ...versions.map(({ samples }) => samples)].map((samples) => stft(samples, framing));
      const common = guess ? stft(guess, framing) : complexZeros(heard[0].real.rows, heard[0].real.columns);
      const deviations = guess ? deviationsAround(common, heard) : firstDeviations(heard);
      let spare = zeros(common.real.rows, common.real.columns);
      for (let iteration = 0; iteration < (guess ? 1 : iterations); iteration++) {
        onStep();
        for (const [index, deviation] of deviations.entries()) {
          if (guess) blurEntries(spare, deviation, 0.15, [0.5]);
          else blurEntries(spare, deviation, 0.25, [0.75, 0.3]);
          [deviations[index], spare] = [spare, deviation];
        }
        for (const [index, { gate }] of versions.entries())
          for (let frame = 0; frame < spare.columns; frame++)
            if (gate[Math.min(mixture.length - 1, frame * framing.hopSamples)] === 0)
              column(deviations[index + 1], frame).fill(UNKNOWN_DEVIATION);
        expectCommon(common, heard, deviations, 0.9, 1.1);
      }
      const samples = inverseStft(common, framing, mixture.length);
      addSamples(mean, samples, 1 / framings.length);
      release(samples, common, spare, ...heard, ...deviations);
    }
    return mean;
  };
  return pass(pass(null));
}

function magnitudeOf(spectrum: ComplexMatrix): Matrix {
  const magnitude = zeros(spectrum.real.rows, spectrum.real.columns);
  magnitudePower(magnitude, spectrum, 1);
  return magnitude;
}

/** Each recording may be all its own, and the common signal is no louder than the quietest. */
function firstDeviations(heard: ComplexMatrix[]): Matrix[] {
  const magnitudes = heard.map(magnitudeOf);
  const least = copyOf(magnitudes[0]);
  for (const { data } of magnitudes.slice(1))
    for (let at = 0; at < data.length; at++) if (data[at] > 0 && data[at] < least.data[at]) least.data[at] = data[at];
  return [...magnitudes, least];
}

function deviationsAround(common: ComplexMatrix, heard: ComplexMatrix[]): Matrix[] {
  const owns = heard.map(({ real, imaginary }) => {
    const own = { real: copyOf(real), imaginary: copyOf(imaginary) };
    addScaled(own.real, common.real, -1);
    addScaled(own.imaginary, common.imaginary, -1);
    magnitudePower(own.real, own, 1);
    release(own.imaginary);
    return own.real;
  });
  return [...owns, magnitudeOf(common)];
}
