// Runs before every test file. Recycled memory holds plausible numbers, so a caller of `unsetFloats` that fails to
// overwrite some would pass unnoticed. NaN spreads into whatever it touches.
import { vi } from 'vitest';

vi.mock('../packages/kernels/src/memory.ts', async (importOriginal) => {
  const memory = await importOriginal();
  return { ...memory, unsetFloats: (length) => memory.unsetFloats(length).fill(Number.NaN) };
});
