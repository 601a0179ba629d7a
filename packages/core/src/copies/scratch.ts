import { binCountOf, type Framing, frameCountOf, windowsOf } from '@sunder/dsp/stft';
import { transformFrames } from '@sunder/kernels/fft';
import { type ComplexMatrix, type Matrix, zeros } from '@sunder/kernels/matrix';

/** Matrices that the steps of a fit use again and again, since fresh memory costs more than the arithmetic on it. */
export class Scratch {
  private readonly matrices = new Map<string, Matrix>();

  /** It holds whatever was last written under this name. */
  matrix(name: string, rows: number, columns: number): Matrix {
    let matrix = this.matrices.get(name);
    if (matrix?.rows !== rows || matrix.columns !== columns) {
      matrix = zeros(rows, columns);
      this.matrices.set(name, matrix);
    }
    return matrix;
  }

  /** The STFT of each channel, good until the next call with this name. */
  spectra(name: string, channels: Float32Array[], framing: Framing): ComplexMatrix[] {
    return channels.map((samples, channel) => {
      const [real, imaginary] = ['real', 'imaginary'].map((part) =>
        this.matrix(`${name} ${channel} ${part}`, binCountOf(framing), frameCountOf(framing, samples.length)),
      );
      transformFrames({ real, imaginary }, samples, windowsOf(framing).analysis, framing.hopSamples);
      return { real, imaginary };
    });
  }
}
