import * as z from 'zod';
import { modelSchema } from './model/model.ts';
import { onlineOverridesSchema } from './model/online.ts';
import { REFERENCE_KINDS } from './names.ts';
import { EFFORTS, PRESET_NAMES } from './presets.ts';

export const rangeSchema = z
  .strictObject({
    startSeconds: z.number().nonnegative().default(0),
    endSeconds: z.number().positive().optional().describe('The end of the file when left out.'),
  })
  .refine((range) => range.endSeconds === undefined || range.endSeconds > range.startSeconds, {
    error: 'endSeconds must be after startSeconds',
  });

export const referenceSpecSchema = z.strictObject({
  name: z
    .string()
    .describe('Without `asset` or `from`, the n-th entry of a name describes the n-th file of that name.'),
  kind: z.enum(REFERENCE_KINDS).optional(),
  asset: z.string().optional().describe('The id of an uploaded asset.'),
  from: z.literal('mixture').optional().describe('Takes the reference from a range of the mixture.'),
  range: rangeSchema.optional(),
  audioTrack: z.int().nonnegative().optional().describe('Which audio track of the file, counted from 0.'),
});

export const outputSchema = z
  .strictObject({
    format: z.enum(['wav', 'flac']).default('wav'),
    depth: z
      .literal([16, 24, 32])
      .optional()
      .describe('Bits a sample. 32 is float, and the default for WAV; FLAC: 24.'),
  })
  .refine((output) => output.format !== 'flac' || output.depth !== 32, {
    error: 'FLAC holds no float samples, so choose the depth 16 or 24',
  });

export const specSchema = z.strictObject({
  $schema: z.string().optional(),
  preset: z.enum(PRESET_NAMES).optional(),
  references: z.array(referenceSpecSchema).default([]),
  rest: z.boolean().default(true).describe('Whether a stem `rest` takes all that no reference explains.'),
  online: z
    .union([z.boolean(), onlineOverridesSchema])
    .default(false)
    .describe('Separates in one pass. Settings here override those of the model.'),
  effort: z.enum(EFFORTS).default('standard'),
  seed: z.uint32().default(0),
  range: rangeSchema.optional().describe('Limits the job, and so its stems, to this part of the mixture.'),
  audioTrack: z.int().nonnegative().optional().describe('Which audio track of the mixture, counted from 0.'),
  output: outputSchema.prefault({}),
  model: modelSchema.optional(),
  priority: z.enum(['low', 'normal', 'high']).default('normal').describe('Which jobs a service runs first.'),
  webhook: z.url({ protocol: /^https?$/ }).optional(),
  metadata: z.unknown().optional().describe('Any JSON. The job returns it untouched.'),
});

export type Output = z.output<typeof outputSchema>;
export type TimeRange = z.output<typeof rangeSchema>;
export type Spec = z.output<typeof specSchema>;
export type SpecInput = z.input<typeof specSchema>;
