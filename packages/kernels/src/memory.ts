import { nativeKernels } from './kernel-set.ts';
import type { ComplexMatrix, Matrix } from './matrix.ts';

type Releasable = Float32Array | Float64Array | Uint8Array | Matrix | ComplexMatrix;

/**
 * Frees the whole buffers under these arrays now, so that the next allocation reuses them. The collector would wait for
 * tens of megabytes more. Every view of them becomes empty, and releasing it again does no harm; on the portable set nothing happens.
 */
export function release(...unused: Releasable[]): void {
  for (const each of unused) {
    if ('real' in each) release(each.real, each.imaginary);
    else nativeKernels()?.release(('data' in each ? each.data : each).buffer as ArrayBuffer);
  }
}
