import * as z from 'zod';
import { DEFORMATION_FACTORS } from './deformation-factors.ts';
import { commonSettings, componentCount } from './factor-settings.ts';
import { PATTERN_FACTORS } from './pattern-factors.ts';
import { REFERENCE_FACTORS } from './reference-factors.ts';

export const factorSchema = z.discriminatedUnion('init', [
  z
    .strictObject({
      init: z.literal('random').optional(),
      rows: componentCount.optional(),
      columns: componentCount.optional().describe('The number of components. Its neighbours infer their size from it.'),
      ...commonSettings(false),
    })
    .describe('Random positive values. This is the default.'),
  z
    .strictObject({
      init: z.literal('ones'),
      rows: componentCount.optional(),
      columns: componentCount.optional(),
      ...commonSettings(false),
    })
    .describe('All ones.'),
  z
    .strictObject({
      init: z.literal('matrix'),
      values: z
        .array(z.array(z.number().min(0).max(1e12)).min(1))
        .min(1)
        .refine((rows) => rows.every((row) => row.length === rows[0].length), { error: 'rows differ in length' })
        .describe('Its rows.'),
      ...commonSettings(true),
    })
    .describe('A matrix written out.'),
  ...PATTERN_FACTORS,
  ...REFERENCE_FACTORS,
  ...DEFORMATION_FACTORS,
]);

export type FactorConfig = z.output<typeof factorSchema>;
export type FactorInput = z.input<typeof factorSchema>;
export type FactorConfigOf<Init extends FactorConfig['init']> = Extract<FactorConfig, { init?: Init }>;

/** Whether it is one of the papers' transformation matrices T, which the NMF stage leaves alone by default. */
export function isDeformation(config: FactorConfig): boolean {
  return DEFORMATION_FACTORS.some(({ shape }) => shape.init.value === config.init) && !config.perChannel;
}
