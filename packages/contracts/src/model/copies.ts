import { z } from 'zod';

/** A sound whose very waveform the references hold. It is taken out before any spectral model is fitted. */
export const copySchema = z.strictObject({
  references: z.array(z.string()).min(1).describe('The ids of the references that hold it.'),
  kind: z.enum(['recording', 'version']).default('recording').describe('A version has sounds of its own too.'),
});
export type CopyConfig = z.output<typeof copySchema>;
