import { column, type Matrix, zeros } from '@sunder/kernels/matrix';

/** Thirds of a semitone, so that a singer who is out of tune still lands on a neighbour. */
export const CHROMA_STEPS_PER_SEMITONE = 3;
export const CHROMA_STEPS = 12 * CHROMA_STEPS_PER_SEMITONE;

/** How much each further harmonic counts, relative to the one before. */
const HARMONIC_DECAY = 0.9;

/** Pitches × bins. Its product with a spectrum sums the harmonics of each pitch, which gives the pitch's salience. */
export function harmonicSieve(pitchesHz: number[], harmonicCount: number, binCount: number, binHz: number): Matrix {
  const sieve = zeros(pitchesHz.length, binCount);
  pitchesHz.forEach((pitchHz, pitch) => {
    for (let harmonic = 1; harmonic <= harmonicCount; harmonic++) {
      const centre = (harmonic * pitchHz) / binHz;
      const reach = Math.max(1, 0.01 * centre);
      for (let bin = Math.ceil(centre - reach); bin <= Math.min(centre + reach, binCount - 1); bin++)
        sieve.data[bin * sieve.stride + pitch] +=
          HARMONIC_DECAY ** (harmonic - 1) * (1 - Math.abs(bin - centre) / reach);
    }
  });
  return sieve;
}

/** Folds the positive saliences of pitches a chroma step apart into one octave. Each frame gets a mean of zero. */
export function foldToChroma(salience: Matrix): Matrix {
  const chroma = zeros(CHROMA_STEPS, salience.columns);
  const folded = new Float32Array(CHROMA_STEPS);
  for (let frame = 0; frame < salience.columns; frame++) {
    const pitches = column(salience, frame);
    folded.fill(0);
    for (let pitch = 0; pitch < pitches.length; pitch++) folded[pitch % CHROMA_STEPS] += Math.max(0, pitches[pitch]);
    const mean = folded.reduce((sum, value) => sum + value) / CHROMA_STEPS;
    for (let step = 0; step < CHROMA_STEPS; step++) {
      const neighbours = folded[(step + 1) % CHROMA_STEPS] + folded[(step + CHROMA_STEPS - 1) % CHROMA_STEPS];
      chroma.data[frame * CHROMA_STEPS + step] = 0.4 * folded[step] + 0.3 * neighbours - mean;
    }
  }
  return chroma;
}

/** Transposes, in place, the chroma that fill the first rows of `features`. */
export function transposeChroma(features: Matrix, semitones: number): void {
  const steps = (((semitones % 12) + 12) % 12) * CHROMA_STEPS_PER_SEMITONE;
  const before = new Float32Array(CHROMA_STEPS);
  for (let frame = 0; frame < features.columns && steps > 0; frame++) {
    const at = frame * features.stride;
    for (let step = 0; step < CHROMA_STEPS; step++) before[(step + steps) % CHROMA_STEPS] = features.data[at + step];
    features.data.set(before, at);
  }
}
