import { z } from 'zod';
import { copySchema } from './copies.ts';
import { warpSchema } from './warps.ts';

export const modelSchema = z.strictObject({
  seed: z.uint32().optional(),
  copies: z.record(z.string(), copySchema).default({}),
  warps: z.record(z.string(), warpSchema).default({}),
});
export type Model = z.output<typeof modelSchema>;
export type ModelInput = z.input<typeof modelSchema>;
