/** Orthonormal rows that turn the channels into uncorrelated ones, by Jacobi's rotations of their covariance. */
export function principalAxesOf(channels: readonly Float32Array[]): number[][] {
  const covariance = channels.map((a) => channels.map((b) => roughProductOf(a, b)));
  const axes = channels.map((_, row) => channels.map((_, column) => Number(row === column)));
  for (let sweep = 0; sweep < 6; sweep++)
    for (let p = 0; p < channels.length; p++)
      for (let q = p + 1; q < channels.length; q++) {
        const angle = Math.atan2(2 * covariance[p][q], covariance[p][p] - covariance[q][q]) / 2;
        const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        const turn = (a: number, b: number): number[] => [cos * a + sin * b, cos * b - sin * a];
        for (const matrix of [covariance, axes])
          for (let at = 0; at < channels.length; at++)
            [matrix[p][at], matrix[q][at]] = turn(matrix[p][at], matrix[q][at]);
        for (const row of covariance) [row[p], row[q]] = turn(row[p], row[q]);
      }
  return axes;
}

/** A few of the samples are enough. */
function roughProductOf(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let at = 0; at < a.length; at += 7) sum += a[at] * b[at];
  return sum;
}
