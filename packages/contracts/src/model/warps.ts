import { z } from 'zod';

/** A dynamic time warp between the mixture and the sum of some references. */
export const warpSchema = z.strictObject({
  references: z.array(z.string()).min(1).describe('The ids of references that share a timeline.'),
  features: z.enum(['mfcc', 'chroma']),
});
export type WarpConfig = z.output<typeof warpSchema>;
