/** Glasberg and Moore's ERB-rate scale: the number of auditory bandwidths below a frequency. */
export function erbRateOf(frequencyHz: number): number {
  return 21.4 * Math.log10(1 + 0.00437 * frequencyHz);
}

export function frequencyHzOfErbRate(erbRate: number): number {
  return (10 ** (erbRate / 21.4) - 1) / 0.00437;
}

/**
 * The first bin of each band, then the number of bins. Bands are evenly spaced in ERB rate, but none is narrower than a
 * bin, so there are as many as asked unless there are fewer bins.
 */
export function erbBandEdges(binCount: number, sampleRateHz: number, bandCount: number): Int32Array {
  const count = Math.min(bandCount, binCount);
  const binHz = sampleRateHz / 2 / (binCount - 1);
  const top = erbRateOf(binCount * binHz);
  const edges = new Int32Array(count + 1);
  for (let band = 0; band < count; band++) {
    const bottom = erbRateOf(edges[band] * binHz);
    const edge = Math.round(frequencyHzOfErbRate(bottom + (top - bottom) / (count - band)) / binHz);
    edges[band + 1] = Math.min(Math.max(edge, edges[band] + 1), binCount - (count - band - 1));
  }
  return edges;
}
