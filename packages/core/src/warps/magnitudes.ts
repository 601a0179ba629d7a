import { type AudioReader, downmix } from '@sunder/dsp/audio';
import { magnitudePower } from '@sunder/kernels/entrywise';
import { transformFrames } from '@sunder/kernels/fft';
import { columnRange, complexZeros, type Matrix, rowRange, zeros } from '@sunder/kernels/matrix';

export const WINDOW_SECONDS = 0.064;

/** The window lasts as long at every sample rate: zeros pad it to a power of two. */
export function readMagnitudes(
  audio: AudioReader,
  hopSamples: number,
  firstFrame: number,
  frameCount: number,
  topHz: number,
  windowSeconds = WINDOW_SECONDS,
): { magnitudes: Matrix; binHz: number } {
  const windowSamples = Math.max(16, 2 * Math.round((windowSeconds * audio.sampleRateHz) / 2));
  const window = new Float32Array(2 ** Math.ceil(Math.log2(windowSamples)));
  for (let at = 0; at < windowSamples; at++)
    window[(window.length - windowSamples) / 2 + at] = Math.sin((Math.PI * at) / windowSamples) ** 2;
  const binHz = audio.sampleRateHz / window.length;
  const magnitudes = zeros(Math.min(window.length / 2, Math.ceil(topHz / binHz)), frameCount);

  const [chunkFrames, marginFrames] = [250, 2];
  const spectrum = complexZeros(window.length / 2 + 1, chunkFrames + marginFrames);
  for (let first = 0; first < frameCount; first += chunkFrames) {
    const count = Math.min(chunkFrames, frameCount - first);
    const start = (firstFrame + first - marginFrames) * hopSamples;
    const samples = downmix(audio.read(start, (count + 2 * marginFrames) * hopSamples));
    transformFrames(spectrum, samples, window, hopSamples);
    const kept = (part: Matrix): Matrix => rowRange(columnRange(part, marginFrames, count), 0, magnitudes.rows);
    const keptSpectrum = { real: kept(spectrum.real), imaginary: kept(spectrum.imaginary) };
    magnitudePower(columnRange(magnitudes, first, count), keptSpectrum, 1);
  }
  return { magnitudes, binHz };
}

/** Subtracts `share` of each bin's median over 0.6 s. A voice moves faster than that, and so stands out. */
export function lowerBackground(magnitudes: Matrix, hopSeconds: number, share: number): void {
  const stepFrames = 3;
  const reach = Math.round(0.3 / hopSeconds / stepFrames);
  const { rows, columns, data } = magnitudes;
  const original = data.slice();
  const sorted = new Float32Array(2 * reach + 1);
  for (let centre = 1; centre - 1 < columns; centre += stepFrames) {
    for (let row = 0; row < rows; row++) {
      let count = 0;
      for (let frame = centre - reach * stepFrames; frame <= centre + reach * stepFrames; frame += stepFrames) {
        if (frame < 0 || frame >= columns) continue;
        const value = original[frame * rows + row];
        let at = count++;
        for (; at > 0 && sorted[at - 1] > value; at--) sorted[at] = sorted[at - 1];
        sorted[at] = value;
      }
      const background = count > 0 ? share * sorted[count >> 1] : 0;
      for (let frame = centre - 1; frame <= Math.min(centre + 1, columns - 1); frame++)
        data[frame * rows + row] = Math.max(0, data[frame * rows + row] - background);
    }
  }
}
