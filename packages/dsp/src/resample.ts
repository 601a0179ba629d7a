const PHASE_COUNT = 2048;

/**
 * The band-limited signal between its samples: out[i] = samples(positions[i]), by a windowed sinc of `tapCount` taps
 * (a multiple of 4). The signal is zero beyond its ends. Nothing is low-passed, so keep the speed near 1.
 */
export function resampleAt(samples: Float32Array, positions: Float64Array, tapCount = 32): Float32Array {
  const table = sincTableOf(tapCount);
  const out = new Float32Array(positions.length);
  for (let index = 0; index < out.length; index++) {
    const position = positions[index] + 0.5 / PHASE_COUNT;
    const whole = Math.floor(position);
    const row = (((position - whole) * PHASE_COUNT) | 0) * tapCount;
    const first = (whole - tapCount / 2 + 1) | 0;
    if (first >= 0 && first + tapCount <= samples.length) {
      out[index] = dot(table, row, samples, first, tapCount);
      continue;
    }
    const end = Math.min(tapCount, samples.length - first);
    for (let tap = Math.max(0, -first); tap < end; tap++) out[index] += table[row + tap] * samples[first + tap];
  }
  return out;
}

/** Samples that `decimate` needs on either side of those that it keeps. */
export function decimationMargin(factor: number): number {
  return 6 * factor;
}

/** Low-passes and keeps every `factor`th sample, from `decimationMargin(factor)` to as far before the end. */
export function decimate(samples: Float32Array, factor: number): Float32Array {
  const margin = decimationMargin(factor);
  if (factor === 1) return samples.slice(margin, samples.length - margin);
  const taps = Float32Array.from(
    { length: 2 * margin },
    (_, tap) => (0.9 / factor) * sinc((0.9 * (tap - margin)) / factor) * kaiser((tap - margin) / margin, 5),
  );
  const out = new Float32Array(Math.floor((samples.length - 2 * margin) / factor));
  for (let index = 0; index < out.length; index++) out[index] = dot(taps, 0, samples, index * factor, taps.length);
  return out;
}

function dot(a: Float32Array, aStart: number, b: Float32Array, bStart: number, count: number): number {
  let even = 0;
  let odd = 0;
  for (let i = aStart, j = bStart, end = aStart + count; i < end; i += 4, j += 4) {
    even += a[i] * b[j] + a[i + 2] * b[j + 2];
    odd += a[i + 1] * b[j + 1] + a[i + 3] * b[j + 3];
  }
  return even + odd;
}

const sincTables = new Map<number, Float32Array>();

function sincTableOf(tapCount: number): Float32Array {
  let table = sincTables.get(tapCount);
  if (table) return table;
  table = new Float32Array(PHASE_COUNT * tapCount);
  const half = tapCount / 2;
  const shape = Math.min(9, 2 + tapCount / 5);
  for (let phase = 0; phase < PHASE_COUNT; phase++)
    for (let tap = 0; tap < tapCount; tap++) {
      const distance = tap - half + 1 - phase / PHASE_COUNT;
      table[phase * tapCount + tap] = sinc(distance) * kaiser(distance / half, shape);
    }
  sincTables.set(tapCount, table);
  return table;
}

function sinc(x: number): number {
  if (Number.isInteger(x)) return x === 0 ? 1 : 0;
  return Math.sin(Math.PI * x) / (Math.PI * x);
}

/** The Kaiser window on [−1, 1]. */
function kaiser(x: number, shape: number): number {
  return besselI0(shape * Math.sqrt(Math.max(0, 1 - x * x))) / besselI0(shape);
}

function besselI0(x: number): number {
  let sum = 1;
  for (let order = 1, term = 1; term > 1e-10 * sum; order++) {
    term *= (x * x) / (4 * order * order);
    sum += term;
  }
  return sum;
}
