import { type Matrix, zeros } from '@sunder/kernels/matrix';
import { multiply } from '@sunder/kernels/multiply';

const melOf = (hertz: number): number => Math.log(1 + hertz / 700);

/** Triangles evenly spaced on the mel scale: bands × bins. */
export function melFilters(bandCount: number, binCount: number, binHz: number, minHz: number, maxHz: number): Matrix {
  const filters = zeros(bandCount, binCount);
  const spacing = (melOf(maxHz) - melOf(minHz)) / (bandCount + 1);
  for (let bin = 0; bin < binCount; bin++) {
    const position = (melOf(bin * binHz) - melOf(minHz)) / spacing - 1;
    for (let band = 0; band < bandCount; band++)
      filters.data[bin * bandCount + band] = Math.max(0, 1 - Math.abs(position - band));
  }
  return filters;
}

/** The first coefficients of the orthonormal DCT-II of each frame's log band powers: coefficients × frames. */
export function cepstrum(logBands: Matrix, coefficientCount: number): Matrix {
  const bandCount = logBands.rows;
  const basis = zeros(coefficientCount, bandCount);
  for (let band = 0; band < bandCount; band++)
    for (let order = 0; order < coefficientCount; order++)
      basis.data[band * coefficientCount + order] =
        Math.sqrt((order === 0 ? 1 : 2) / bandCount) * Math.cos((Math.PI * order * (band + 0.5)) / bandCount);
  const coefficients = zeros(coefficientCount, logBands.columns);
  multiply(coefficients, basis, logBands);
  return coefficients;
}
