import { z } from 'zod';

/** A sound whose very waveform the references hold. It is taken out before any spectral model is fitted. */
export const copySchema = z.strictObject({
  references: z.array(z.string()).min(1).describe('The ids of the references that hold it.'),
  kind: z.enum(['recording', 'version']).default('recording').describe('A version has sounds of its own too.'),
  rounds: z
    .int()
    .min(1)
    .max(32)
    .default(5)
    .describe('How often the filter, the gain and the timing are fitted in turn.'),
  reverbSeconds: z
    .number()
    .min(0)
    .max(8)
    .default(1.5)
    .describe('The longest response of a room or an equaliser to look for. With 0, filters last about 50 ms.'),
  maskFrameSeconds: z
    .array(z.number().min(0.004).max(1))
    .max(8)
    .default([0.023, 0.093])
    .describe(
      "The frames of the masks that remove what subtraction cannot: a version's own sounds, a codec's noise. Their results are averaged. With none, the filtered reference is only subtracted.",
    ),
});
export type CopyConfig = z.output<typeof copySchema>;
